"""A panel's field settings: its defaults, and the overrides that change them for some series."""

import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from clearline.grafana.dashboard.document import Json, dig, object_at, objects_at, text_at
from clearline.grafana.dashboard.formats import MENTION, mention_in
from clearline.grafana.dashboard.js_regex import js_regex
from clearline.grafana.dashboard.model import Panel
from clearline.grafana.dashboard.names import UNNAMED, Series, label_pairs
from clearline.grafana.dashboard.old_panels import graph_config, singlestat_config
from clearline.grafana.dashboard.variables import Filler

Settings = dict[str, Any]
"""By the ids that overrides use, such as `unit` and `custom.fillOpacity`."""
Reduce = Callable[[str], float]
"""Gives a series' value under a reducer, such as `max`."""

BY_NAME = ("byName", "byNames", "byRegexp", "byRegexpOrNames")
_COMPARISONS: Mapping[str, Callable[[float, float], bool]] = {
    "eq": operator.eq,
    "neq": operator.ne,
    "lt": operator.lt,
    "lte": operator.le,
    "gt": operator.gt,
    "gte": operator.ge,
}


class Override(NamedTuple):
    matcher: Json
    settings: Settings


class FieldConfig(NamedTuple):
    defaults: Settings
    overrides: list[Override]

    def possible(self, ref_id: str, key: str) -> list[Any]:
        """Every value that a setting may have for one query's series, whatever their names are."""
        values = [self.defaults.get(key)]
        for matcher, settings in self.overrides:
            if key in settings and matcher.get("id") != "byFrameRefID":
                values.append(settings[key])
            elif key in settings and matcher.get("options") == ref_id:
                values = [settings[key]]
        return values

    def of_query(self, ref_id: str) -> Settings:
        """What all of a query's series have, unless an override picks one by its name."""
        settings = dict(self.defaults)
        for matcher, own in self.overrides:
            if (matcher.get("id"), matcher.get("options")) == ("byFrameRefID", ref_id):
                settings |= own
        return settings

    def applied(self, series: Series, name: str, reduce: Reduce, filler: Filler) -> Settings:
        """A series' own settings. `displayName` is its name, which later overrides go by."""
        settings: Settings = {}
        shown = name
        for matcher, own in (Override({}, self.defaults), *self.overrides):
            if own is self.defaults or _matches(matcher, series, shown, reduce):
                settings |= own
                if "displayName" in own:
                    shown = _renamed(text_at(own, "displayName"), series, shown, filler) or name
        return settings | {"displayName": shown}


def field_config(panel: Panel) -> FieldConfig:
    config = object_at(panel.settings, "fieldConfig")
    if panel.kind == "graph":
        config = graph_config(panel.settings)
    elif panel.kind == "singlestat":
        config = singlestat_config(panel.settings)
    defaults = dict(object_at(config, "defaults"))
    defaults |= {f"custom.{key}": value for key, value in object_at(defaults, "custom").items()}
    overrides = [
        Override(
            object_at(override, "matcher"),
            {text_at(item, "id"): item.get("value") for item in objects_at(override, "properties")},
        )
        for override in objects_at(config, "overrides")
    ]
    return FieldConfig(defaults, overrides)


def stack_of(stacking: object) -> str:
    """The name of the stack that the setting `custom.stacking` puts a series in, or nothing."""
    if dig(stacking, "mode") not in ("normal", "percent"):
        return ""
    group = dig(stacking, "group")  # A migrated Graph panel has `false`, a stack of its own.
    return "A" if group in (None, "") else str(group)


def _matches(matcher: Json, series: Series, name: str, reduce: Reduce) -> bool:
    options = matcher.get("options")
    match matcher.get("id"):
        case "byName":
            return _is_among([options], series, name)
        case "byNames":
            is_listed = _is_among(dig(options, "names"), series, name)
            return bool(is_listed != (dig(options, "mode") == "exclude"))
        case "byRegexp":
            return _is_like(options, name)
        case "byRegexpOrNames":
            is_listed = _is_among(dig(options, "names"), series, name)
            return is_listed or _is_like(dig(options, "pattern"), name)
        case "byFrameRefID":
            return text_at(matcher, "options") == series.ref_id
        case "byType":
            return text_at(matcher, "options") == "number"
        case "byValue":
            return _has_value(object_at(matcher, "options"), reduce)
    return matcher.get("id") == "numeric"


def _is_among(names: object, series: Series, name: str) -> bool:
    """Its field's name counts too. One that is named after its metric used to be called Value."""
    known_as = [name, series.field, *([UNNAMED] if "__name__" in series.labels else [])]
    return isinstance(names, list) and any(one in names for one in known_as)


def _is_like(pattern: object, name: str) -> bool:
    regex = js_regex(pattern) if pattern and isinstance(pattern, str) else None
    return bool(regex and regex.pattern.search(name))


def _has_value(options: Json, reduce: Reduce) -> bool:
    reducer, wanted = text_at(options, "reducer"), options.get("value")
    if reducer in ("allIsZero", "allIsNull"):
        return reduce(reducer) == 1
    compare = _COMPARISONS.get(text_at(options, "op") or "eq")
    return bool(compare and isinstance(wanted, int | float) and compare(reduce(reducer), wanted))


def _renamed(template: str, series: Series, name: str, filler: Filler) -> str:
    known: dict[tuple[str, ...], str] = {
        **{("__field", "labels", key): value for key, value in series.labels.items()},
        ("__series", "name"): series.frame or name,
        ("__field", "name"): series.field,
        ("__field", "displayName"): name,
        ("__field", "labels"): label_pairs(series.labels),
        ("__field", "labels", "__values"): ", ".join(sorted(series.labels.values())),
    }

    def value_of(match: re.Match[str]) -> str:
        mention = mention_in(match)
        if mention.name not in ("__field", "__series"):
            return filler.fill(match[0])
        return known.get((mention.name, *mention.path), "")

    return MENTION.sub(value_of, template)
