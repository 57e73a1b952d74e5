"""What is read off a panel's lines, and so off smoothed ones: legends, thresholds and peaks."""

import re
from collections.abc import Iterator
from functools import partial

from clearline.grafana.convert.marks import tokens_in, view_name, view_of
from clearline.grafana.convert.sources import Query
from clearline.grafana.dashboard.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.dashboard.model import LINE_PANELS, Panel, Target
from clearline.grafana.dashboard.overrides import field_config
from clearline.grafana.dashboard.targets import Language, returns_lines
from clearline.grafana.languages.lexing import NOTHING, Token, code_of

_OLD_LEGEND_VALUES = ("min", "max", "avg", "current", "total")
_LEGEND_NAMES = {"lastNotNull": "Last", "firstNotNull": "First", "sum": "Total"}
# In the name of a function, a metric, a label or a field: max_over_time, job:wait:p99, upper_95.
_PEAK = re.compile(
    r"(?:^|[_:.])(?:(?:histogram)?quantile|percentile|p\d\d+|upper(?=_\d))(?:$|[_:.])"
    r"|(?:^|(?<!clamp)[_:.])max(?:$|:|_over_time)",
    re.IGNORECASE,
)
_GROUPINGS = ("by", "without")


def why_peaks_matter(query: Query, panel: Panel) -> str:
    """Why someone would miss this line's daily peaks, or nothing."""
    if _shows_thresholds(panel, query.target):
        return "its daily peaks are read against thresholds"
    if "Max" in _legend_values(panel):
        return "its legend's Max needs the daily peaks"
    if any(_PEAK.search(token.content) for token in _subject(query)):
        return "the daily peaks are the point of a maximum or a quantile"
    return ""


def _subject(query: Query) -> Iterator[Token]:
    """The names that say what a query measures, without what it is joined with or divided by."""
    code = code_of(tokens_in(query.target.spec, query.language))
    if query.language is Language.PROMQL:
        yield from _leading_operand(code)
        return
    for token in code:
        if query.language is not Language.FLUX and token.text.lower() in ("where", "group"):
            return
        yield token


def _leading_operand(code: list[Token]) -> Iterator[Token]:
    """Of PromQL: the functions around the first selector, its metric, and its label `quantile`."""
    is_grouping = is_selecting = False
    for before, token, after in zip([NOTHING, *code], code, code[1:], strict=False):
        if token.text == "}" and is_selecting:
            return
        is_grouping = token.text.lower() in _GROUPINGS or (is_grouping and token.text != ")")
        is_selecting = is_selecting or (token.text == "{" and before.text != "$")
        is_variable = before.text == "$" or (before.text == "{" and not is_selecting)
        if token.kind != "word" or is_grouping or is_variable:
            continue
        if not is_selecting or token.text == "quantile":
            yield token
        if not is_selecting and after.text.lower() not in ("(", "{", *_GROUPINGS):
            return


def smoothed_readings(panel: Panel, queries: list[Query]) -> list[str]:
    """A note for the report, or none. The queries already have their marks."""
    smoothed = [query.target for query in queries if _is_smoothed(query)]
    if panel.kind not in LINE_PANELS or not smoothed:
        return []
    readings = []
    if values := _legend_values(panel):
        readings.append(f"legend values ({', '.join(values)})")
    if any(_shows_thresholds(panel, target) for target in smoothed):
        readings.append("thresholds")
    return [f"its {' and '.join(readings)} are read from the smoothed line"] if readings else []


def _is_smoothed(query: Query) -> bool:
    view = view_of(query.target.spec, query.language) or "auto"
    is_drawn = not query.target.hidden and returns_lines(query.target.spec)
    return is_drawn and view_name(view) in ("auto", "smooth")


def _legend_values(panel: Panel) -> list[str]:
    if panel.kind == "graph":
        names = _old_legend_values(object_at(panel.settings, "legend"))
    else:
        legend = object_at(panel.settings, "options", "legend")
        is_shown = legend.get("showLegend", True) and legend.get("displayMode") != "hidden"
        names = legend["calcs"] if is_shown and isinstance(legend.get("calcs"), list) else []
    return [
        _LEGEND_NAMES.get(name, name[:1].upper() + name[1:])
        for name in names
        if isinstance(name, str)
    ]


def _old_legend_values(legend: Json) -> list[str]:
    is_shown = legend.get("show", True) and legend.get("values")
    return [name for name in _OLD_LEGEND_VALUES if is_shown and legend.get(name)]


def _shows_thresholds(panel: Panel, target: Target) -> bool:
    """Nearly every panel has thresholds. They count where they are drawn, or colour the line."""
    if panel.kind == "graph":
        return bool(objects_at(panel.settings, "thresholds"))
    possible = partial(field_config(panel).possible, target.ref_id)
    styles = possible("custom.thresholdsStyle")
    is_drawn = any(text_at(style, "mode") not in ("", "off") for style in styles)
    colours = any(dig(c, "mode") == "thresholds" for c in possible("color"))
    # The first step is only the base colour.
    steps = [objects_at(item, "steps") for item in possible("thresholds")]
    return (is_drawn or colours) and any(len(found) > 1 for found in steps)
