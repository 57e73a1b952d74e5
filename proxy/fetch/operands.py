"""Fetch the series beneath an aggregation, each operand as a query of its own."""

from typing import NamedTuple

import numpy as np

from clearline.proxy.fetch.fetcher import Fetcher
from clearline.proxy.fetch.plan import Fetched, FetchPlan
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.runtime.workload import Workload
from clearline.proxy.views.base import USUAL_WIDTH

_UNUSABLE = "Clearline: this is raw data, as the series beneath the query {}"
_CACHE_USES = ("recent", "hit", "stale", "miss", "bypass")  # The reply tells the worst.


class Operands(NamedTuple):
    fetched: Fetched  # the last that was asked for
    series: tuple[SeriesSet, ...] = ()  # none, unless all can be added up here
    warning: str = ""


async def fetch_operands(fetcher: Fetcher, plans: list[FetchPlan], workload: Workload) -> Operands:
    """One after the other, so that the upstream holds one at a time."""
    replies, series, warnings = list[Fetched](), list[SeriesSet](), list[str]()
    for plan in plans:
        replies.append(fetched := await fetcher.fetch(plan, workload.for_query(workload.stats)))
        decoded = fetched.reply.decoded
        if decoded is None:
            problem = f"could not be fetched: the upstream answered {fetched.reply.status}"
            return Operands(fetched, warning=_UNUSABLE.format(problem))
        workload.stats.samples_in += decoded.samples
        own = decoded.series(0, USUAL_WIDTH)
        if own is None:
            return Operands(fetched)
        if own.histograms or not np.array_equal(own.times, (series[0] if series else own).times):
            return Operands(fetched, warning=_UNUSABLE.format("are native histograms, or uneven"))
        series.append(own)
        if plan is not plans[-1]:  # The last reply carries its own.
            warnings += [text for severity, text in decoded.remarks() if severity != "info"]
    worst = max(replies, key=lambda one: _CACHE_USES.index(one.cache or "bypass"))
    last = replies[-1]._replace(cache=worst.cache, bypass=worst.bypass)
    return Operands(last, tuple(series), "; ".join(warnings))
