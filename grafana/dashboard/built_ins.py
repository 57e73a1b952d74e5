"""The variables that Grafana itself defines, such as `$__interval` and `$timeFilter`.

They are filled in after the dashboard's own, whose values may hold them.
"""

import re
from typing import NamedTuple

from clearline.grafana.dashboard.formats import MENTION, formatted, iso_date, mention_in
from clearline.grafana.dashboard.steps import cut_interval, go_duration, spell_interval
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange

_FLUX_VARIABLE = re.compile(r"\bv\.\w+")


class Timing(NamedTuple):
    """Of one query, in milliseconds."""

    span: TimeRange
    step: int
    rate_interval: int
    offset: int = 0  # Steps are whole multiples in a time that is this far ahead of UTC.


def fill_built_ins(text: str, language: Language, timing: Timing, *, exact: bool = False) -> str:
    """With `exact`, `$__interval` is the whole step, which Grafana would cut down to one unit."""
    values = _values(language, timing, exact)

    def value_of(match: re.Match[str]) -> str:
        name, _, format_name = mention_in(match)
        return formatted(values[name], format_name, name) if name in values else match[0]

    text = MENTION.sub(value_of, text)
    if language is Language.FLUX:
        return _FLUX_VARIABLE.sub(lambda match: values.get(match[0], match[0]), text)
    return text


def _values(language: Language, timing: Timing, exact: bool) -> dict[str, str]:
    span, step, rate, _ = timing
    if exact:  # Not every language has years.
        interval = window = spell_interval(step, largest="d")
        rate_interval = spell_interval(rate, largest="d")
    else:
        interval, window, rate_interval = cut_interval(step), go_duration(step), go_duration(rate)
    seconds = (span.length + 500) // 1000
    values = {
        "__from": str(span.start),
        "__to": str(span.end),
        "__interval": interval,
        "__interval_ms": str(step),
        "__rate_interval": rate_interval,
        "__rate_interval_ms": str(rate),
        "__range": f"{seconds}s",
        "__range_s": str(seconds),
        "__range_ms": str(span.length),
    }
    if language is Language.FLUX:
        values["v.windowPeriod"] = window
        values["v.timeRangeStart"], values["v.timeRangeStop"] = map(iso_date, span)
    elif language is not Language.PROMQL:
        values["interval"] = interval
        values["timeFilter"] = f"time >= {span.start}ms and time <= {span.end}ms"
    return values
