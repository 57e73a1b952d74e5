"""Has a panel draw the samples faintly with each smoothed line.

The option `overlay=raw` returns both from one query. Samples get the same name as their line, so
the panel's own overrides apply to both. Overrides cannot pick a series by a label. So those that
are added here rename every series after its label `overlay`, style the samples by that name, and
give the lines their names back.
"""

import re
from collections.abc import Sequence
from copy import deepcopy

from clearline.grafana.convert.choose_mark import Advice
from clearline.grafana.convert.marks import has_pseudo_label, view_name, view_of
from clearline.grafana.convert.sources import Query
from clearline.grafana.dashboard.document import Json, dig, text_at
from clearline.grafana.dashboard.model import LINE_PANELS, Panel
from clearline.grafana.dashboard.names import AUTO_LEGEND, UNNAMED, legend_of
from clearline.grafana.dashboard.overrides import BY_NAME, FieldConfig, field_config
from clearline.grafana.dashboard.targets import Language, returns_lines
from clearline.grafana.languages import promql

OVERLAY = "overlay=raw"
_TAGGED, _LINES, _SAMPLES = "overlay=${__field.labels.overlay}", "overlay=", OVERLAY
_EVERY_SERIES = {"id": "byType", "options": "number"}
_STRONGEST, _FAINTEST = 0.35, 0.04  # opacities
_FAINT = {
    "custom.lineWidth": 1,
    "custom.lineStyle": {"fill": "solid"},
    "custom.fillOpacity": 0,
    "custom.fillBelowTo": "",
    "custom.gradientMode": "none",
    "custom.showPoints": "never",
}
# Over a query's tokens, where each outermost bracket has been emptied unless it follows `by`.
_AGGREGATION = re.compile(
    r"(?:sum|avg|min|max|count|stddev|stdvar|quantile) "
    r"(?:by \( (\w+) \) \( \)|\( \) by \( (\w+) \))(?: [*/] [0-9.e]+)*",
    re.IGNORECASE,
)


def smoothed_lines(panel: Panel, queries: Sequence[Query], advice: Sequence[Advice]) -> list[Query]:
    """The queries that are drawn as smoothed lines in no stack, and have no overlay yet."""

    def is_plain(query: Query) -> bool:
        spec, language = query.target.spec, query.language
        view = (view_of(spec, language) or "auto").lower()
        is_smoothed = view_name(view) in ("auto", "smooth") and "overlay" not in view
        is_drawn = returns_lines(spec) and not query.target.hidden
        return is_drawn and is_smoothed and not has_pseudo_label(spec, language)

    lines = [query for query, one in zip(queries, advice, strict=True) if not one.view]
    return list(filter(is_plain, lines)) if panel.kind in LINE_PANELS else []


def obstacle(panel: Panel, lines: Sequence[Query], readers: Sequence[Panel]) -> str:
    """Why these lines cannot have their samples behind them, or nothing."""
    if panel.kind == "graph":
        return "it is an old Graph panel; save it as a Time series panel first"
    if readers or panel.is_transformed:
        user = "another panel" if readers else "its transformations"
        return f"{user} would take them for more series"
    unnamed = [query.target.ref_id for query in lines if not _legend_for(query, panel)]
    if unnamed and any(one.matcher.get("id") in BY_NAME for one in field_config(panel).overrides):
        return f"its overrides go by name, so give query {unnamed[0]} a legend or an alias"
    return ""


def write_legends(panel: Panel, lines: Sequence[Query]) -> list[str]:
    """Where Grafana would have put the label `overlay` into the names. Gives notes on the rest."""
    legends = [(query, _legend_for(query, panel)) for query in lines]
    for query, legend in legends:
        if legend and query.language is Language.PROMQL:
            query.target.spec["legendFormat"] = legend
    # Grafana names a series by a bare value only while the panel has no other label.
    is_renamed = any(not legend and _is_named_by_grafana(query) for query, legend in legends)
    return ["a line that is named by its only label now has that label's name too"] * is_renamed


def sample_overrides(panel: Panel, lines: Sequence[Query], series: int) -> list[Json]:
    """To go after the panel's own."""
    # Where samples cross, their greys add up. So each is fainter the more there are.
    opacity = min(max(1 / max(1, series), _FAINTEST), _STRONGEST)
    grey = {"mode": "fixed", "fixedColor": f"rgba(128, 128, 128, {opacity:.2g})"}
    config = field_config(panel)
    hidden = _hidden_like(config.defaults.get("custom.hideFrom"))
    added = [
        _override(_EVERY_SERIES, displayName=_TAGGED),
        _override(_named(_SAMPLES), color=grey, **_FAINT, **hidden),
    ]
    # The samples of a hidden line must be hidden too, and that is one setting with the legend's.
    hides = bool(hidden["custom.hideFrom"]["viz"])
    retagged = []
    for number, (matcher, settings) in enumerate(config.overrides):
        hides = hides or bool(dig(settings.get("custom.hideFrom"), "viz"))
        if hides and "custom.hideFrom" in settings:
            added += _names_restored(_EVERY_SERIES, config, number)
            added.append(_override(matcher, displayName=_TAGGED))
            added.append(_override(_named(_SAMPLES), **_hidden_like(settings["custom.hideFrom"])))
            retagged = [_override(_EVERY_SERIES, displayName=_TAGGED)]
    added += retagged + _names_restored(_named(_LINES), config, len(config.overrides))
    if any(legend_of(query.target.spec, query.language) == AUTO_LEGEND for query in lines):
        # A lone metric shares all its labels with its samples, which leaves it no name.
        lone = {"id": "byRegexp", "options": f"/^{UNNAMED}$/"}
        added.append(_override(lone, displayName="${__field.name}"))
    return added


def _legend_for(query: Query, panel: Panel) -> str:
    """One that gives the names that the query has now, and the same to their samples."""
    legend = legend_of(query.target.spec, query.language)
    if legend not in ("", AUTO_LEGEND):
        return legend
    labels = {_only_label(text_at(one.spec, "expr")) for one in panel.targets if not one.hidden}
    label = _only_label(text_at(query.target.spec, "expr"))
    if not label or (legend and labels != {label}):
        return ""
    return f"{{{{{label}}}}}" if legend else f'{{{label}="{{{{{label}}}}}"}}'


def _only_label(query: str) -> str:
    """The label of a query such as `sum by (mode) (...)`. Nothing for any other."""
    outline, depth, is_grouping = [""], 0, False
    for token in promql.lex(query):
        depth -= token.text == ")"
        if not depth and token.text == "(":
            is_grouping = outline[-1].lower() == "by"
        if token.kind != "comment" and (not depth or is_grouping):
            outline.append(token.text)
        depth += token.text == "("
    match = _AGGREGATION.fullmatch(" ".join(outline).strip())
    return match[1] or match[2] if match else ""


def _is_named_by_grafana(query: Query) -> bool:
    is_auto = legend_of(query.target.spec, query.language) == AUTO_LEGEND
    return is_auto or query.language is Language.FLUX


def _names_restored(matcher: Json, config: FieldConfig, count: int) -> list[Json]:
    """The names as they were after the first `count` of the panel's own overrides."""
    reset = _override(matcher, displayName="")
    if default := text_at(config.defaults, "displayName"):
        reset["properties"].append({"id": "displayName", "value": default})
    renames = [one for one in config.overrides[:count] if "displayName" in one.settings]
    return [reset, *(_override(own, displayName=text_at(to, "displayName")) for own, to in renames)]


def _hidden_like(line: object) -> Json:
    return {"custom.hideFrom": {"legend": True, "tooltip": True, "viz": bool(dig(line, "viz"))}}


def _named(name: str) -> Json:
    return {"id": "byName", "options": name}


def _override(matcher: Json, **settings: object) -> Json:
    properties = [{"id": key, "value": value} for key, value in settings.items()]
    return deepcopy({"matcher": matcher, "properties": properties})
