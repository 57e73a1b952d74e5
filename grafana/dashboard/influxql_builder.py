"""Reads the targets that Grafana's InfluxQL builder saves as parts instead of text."""

import re

from clearline.grafana.dashboard.document import Json, as_text, dig, objects_at, text_at
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.variables import Filler

_USUAL_GROUPING = [{"type": "time", "params": ["auto"]}, {"type": "fill", "params": ["null"]}]
# These compare a field with a number or a boolean, where `=` would compare it with a string.
_TYPED = {"Is": "=", "Is Not": "!="}
_PLAIN_FIELDS = ("policy", "limit", "slimit", "tz")


def with_variables(target: Json, filler: Filler) -> Json:
    """Grafana fills in each part on its own, and quotes the values only afterwards."""

    def part(one: Json) -> Json:
        return one | {"params": [filler.fill(text) for text in _given(one)]}

    def tag(one: Json) -> Json:
        value = filler.query(_tag_value(one), Language.INFLUXQL)
        return one | {"key": filler.fill(text_at(one, "key")), "value": value}

    return {
        **target,
        **{key: filler.fill(as_text(target.get(key) or "")) for key in _PLAIN_FIELDS},
        "measurement": filler.query(text_at(target, "measurement"), Language.INFLUXQL),
        "select": [list(map(part, parts)) for parts in _selects(target)],
        "groupBy": list(map(part, _grouping(target))),
        "tags": list(map(tag, objects_at(target, "tags"))),
    }


def counting_query(target: Json) -> str:
    """A cheap query with as many series as the one that Grafana's builder would write."""
    fields = [name for parts in _selects(target) for name in _parameters(parts, "field")]
    columns = ", ".join(f"last({_identifier(field)})" for field in fields or ["value"])
    tags = ", ".join(map(_identifier, _parameters(_grouping(target), "tag")))
    return f"SELECT {columns} {_from_and_where(target)}" + (f" GROUP BY {tags}" if tags else "")


def built_query(target: Json) -> str:
    """The query that Grafana's builder would write, with `$timeFilter` and its like still in it."""
    columns = ", ".join(map(_column, _selects(target))) or 'mean("value")'
    parts = _grouping(target)
    steps = ["$__interval" if step == "auto" else step for step in _parameters(parts, "time")]
    groups = [*(f"time({step})" for step in steps), *map(_identifier, _parameters(parts, "tag"))]
    clauses = [f"SELECT {columns}", _from_and_where(target)]
    if groups:
        clauses.append(f"GROUP BY {', '.join(groups)}")
    clauses += [f"fill({fill})" for fill in _parameters(parts, "fill")]
    if target.get("orderByTime") == "DESC":
        clauses.append("ORDER BY time DESC")
    clauses += [f"{key.upper()} {target[key]}" for key in ("limit", "slimit") if target.get(key)]
    if zone := text_at(target, "tz"):
        clauses.append(f"tz('{zone}')")
    return " ".join(clauses)


def _selects(target: Json) -> list[list[Json]]:
    selects = target["select"] if isinstance(target.get("select"), list) else []
    return [objects_at({"parts": parts}, "parts") for parts in selects]


def _grouping(target: Json) -> list[Json]:
    return objects_at(target, "groupBy") if "groupBy" in target else _USUAL_GROUPING


def _column(parts: list[Json]) -> str:
    """Each part wraps or follows what the parts before it made."""
    column = ""
    for part in parts:
        kind, given = text_at(part, "type"), _given(part)
        if kind == "field":
            column = _identifier("".join(given))
        elif kind == "math":
            column = " ".join([column, *given])
        elif kind == "alias":
            column = f'{column} AS "{"".join(given)}"'
        else:
            given = ["$__interval" if one == "auto" else one for one in given if one]
            column = f"{kind}({', '.join([column, *given])})"
    return column


def _from_and_where(target: Json) -> str:
    source = _identifier(text_at(target, "measurement"))
    if text_at(target, "policy") not in ("", "default"):
        source = f"{_identifier(target['policy'])}.{source}"
    conditions = ""
    for tag in objects_at(target, "tags"):
        joint = f" {text_at(tag, 'condition') or 'AND'} " if conditions else ""
        conditions += joint + _condition(tag)
    where = f"({conditions}) AND $timeFilter" if conditions else "$timeFilter"
    return f"FROM {source} WHERE {where}"


def _condition(tag: Json) -> str:
    key, value = text_at(tag, "key"), _tag_value(tag)
    operator = text_at(tag, "operator") or ("=~" if re.fullmatch("/.*/", value) else "=")
    is_text = operator in ("=", "!=", "<>")
    if operator in _TYPED:
        is_text = key.endswith("::tag") or not re.fullmatch(r"(?i)true|false|-?[\d.]+", value)
        operator = _TYPED[operator]
    if is_text:
        value = "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
    return f"{_identifier(key)} {operator} {value}"


def _tag_value(tag: Json) -> str:
    """The builder offers a variable as `/^$name$/`, whichever operator is chosen."""
    value = as_text(tag.get("value"))
    wrapped = re.fullmatch(r"/\^(.*)\$/", value)
    return wrapped[1] if wrapped and tag.get("operator") not in ("=~", "!~") else value


def _given(part: Json) -> list[str]:
    return list(map(as_text, part["params"])) if isinstance(part.get("params"), list) else []


def _parameters(parts: list[Json], kind: str) -> list[str]:
    return [_given(part)[0] for part in parts if dig(part, "type") == kind and _given(part)]


def _identifier(name: str) -> str:
    """`::tag` and `::field` stay outside the quotes. They tell a tag from a field of its name."""
    bare = name.removesuffix("::tag").removesuffix("::field")
    return name if bare == "*" or re.fullmatch("/.*/", bare) else f'"{bare}"{name[len(bare) :]}'
