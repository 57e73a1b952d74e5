"""The Heatmap panel that shows a crowded query as one density picture."""

import json
from copy import deepcopy

from clearline.grafana.convert.marks import mark, view_name, view_of, without_mark
from clearline.grafana.convert.sources import Kind, Query
from clearline.grafana.dashboard.document import Json, dig, text_at
from clearline.grafana.dashboard.formats import names_in
from clearline.grafana.dashboard.model import Panel, Reference
from clearline.grafana.dashboard.overrides import field_config
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.heatmap import COLUMNS, ROW_LABEL, density_options

# What decides which data the panel shows, and how often the panel appears.
_INHERITED = (
    "interval", "timeFrom", "timeShift", "hideTimeOverride",
    "repeat", "repeatDirection", "maxPerRow", "transparent",
)  # fmt: skip


def density_panel(panel: Panel, query: Query, uid: str) -> Json:
    """In the classic schema, with no id and no position yet."""
    settings, reference = panel.settings, _reference(query, uid)
    ref_id = query.target.ref_id
    target = deepcopy(without_mark(query.target.spec, query.language))
    target |= {"refId": ref_id or "A", "datasource": reference}
    defaults = {}
    match query.language:
        case Language.PROMQL:
            # Under the Heatmap format, Grafana would subtract each row from the next.
            target |= {"format": "time_series", "legendFormat": f"{{{{{ROW_LABEL}}}}}"}
            target |= {"range": True, "instant": False, "exemplar": False}
        case Language.FLUX:
            defaults["displayName"] = f"${{__field.labels.{ROW_LABEL}}}"
        case _:
            target |= {"resultFormat": "time_series", "alias": f"$tag_{ROW_LABEL}"}
    own = field_config(panel).of_query(ref_id)
    is_logarithmic = dig(own.get("custom.scaleDistribution"), "type") == "log"
    mark(target, query.language, "density yscale=log" if is_logarithmic else "density")

    suffix = f"density of {ref_id}".strip() if len(panel.targets) > 1 else "density"
    return {
        "type": "heatmap",
        "title": f"{panel.title} ({suffix})".strip(),
        "description": "Colour shows how many series pass through each value.",
        "datasource": reference,
        "targets": [target],
        "maxDataPoints": COLUMNS,
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": density_options(text_at(own, "unit")),
    } | {key: settings[key] for key in _INHERITED if settings.get(key)}


def _reference(query: Query, uid: str) -> Reference:
    source = query.source
    if source.kind is Kind.VARIABLE:
        return {"type": source.plugin, "uid": f"${{{source.name}}}"}
    if uid:
        return {"type": source.plugin, "uid": uid}
    return deepcopy(query.target.reference) or {"type": source.plugin}


def shows_density(query: Query) -> bool:
    return view_name(view_of(query.target.spec, query.language) or "") == "density"


def series_key(query: Query, panel: Panel) -> str:
    """Equal for queries that ask for the same series, whichever view they name."""
    target = without_mark(query.target.spec, query.language)
    keys = ("expr", "query", "measurement", "select", "tags", "groupBy")
    asked = json.dumps([target.get(key) for key in keys])
    # Under other variables, the same text asks for other series.
    used = sorted(names_in(asked) & panel.scope.keys())
    return f"{asked} {[id(panel.scope[name].spec) for name in used]}"
