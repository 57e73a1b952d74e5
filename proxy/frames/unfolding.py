"""The series behind a density that was drawn in slices, fetched again for a selection on it."""

from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.plan import FetchPlan
from clearline.proxy.frames.period import Period
from clearline.proxy.model.errors import LimitError
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND, rough_duration
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import USUAL_WIDTH

_MOST_SAMPLES = 10_000_000  # A drag should not cost what the density itself did.
_ADVICE = "To list these series, {}"
_FEWER = "narrow the query to fewer series"


async def series_in(
    period: Period, count: int, plan: FetchPlan, fetcher: Fetcher, workload: Workload, limit: int
) -> SeriesSet | str:
    """All of their range if that is within `limit`, and else the period. Or what to narrow."""
    slicing = plan.slicing
    assert slicing
    first, stop = slicing.first, slicing.stop
    if count * (stop - first) > limit:
        first = min(max(first, slicing.step_at(int(period.start))), stop - 1)
        stop = max(min(stop, slicing.step_at(int(period.end)) + 2), first + 1)
        most = min(limit, _MOST_SAMPLES) // count
        if stop - first > most:
            length = (slicing.time_of(most - 2) - slicing.time_of(0)) * MILLISECOND
            shorter = f"select at most {rough_duration(length)} of time, or " if most > 2 else ""
            return _ADVICE.format(shorter + _FEWER)
    own = await fetcher.plan(slicing.query_for(first, stop), plan.needs)
    try:
        decoded = (await fetcher.fetch(own, workload.for_query(workload.stats))).reply.decoded
    except LimitError:
        decoded = None
    series = await workload.step(decoded.series, 0, USUAL_WIDTH) if decoded else None
    return series or _ADVICE.format(f"select another stretch of time, or {_FEWER}")
