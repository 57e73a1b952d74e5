"""Reads the targets that Grafana's InfluxQL builder saves as parts instead of text."""

import re

from clearline.grafana.dashboard.document import Json, dig, objects_at, text_at

_USUAL_GROUPING = [{"type": "time", "params": ["auto"]}, {"type": "fill", "params": ["null"]}]
# These compare a field with a number or a boolean, where `=` would compare it with a string.
_TYPED = {"Is": "=", "Is Not": "!="}


def counting_query(target: Json) -> str:
    """A cheap query with as many series as the one that Grafana's builder would write."""
    selects = target["select"] if isinstance(target.get("select"), list) else []
    fields = [name for parts in selects for name in _parameters(parts, "field")] or ["value"]
    columns = ", ".join(f"last({_identifier(field)})" for field in fields)
    tags = ", ".join(map(_identifier, _parameters(target.get("groupBy"), "tag")))
    return f"SELECT {columns} {_from_and_where(target)}" + (f" GROUP BY {tags}" if tags else "")


def built_query(target: Json) -> str:
    """The query that Grafana's builder would write, with its variables still in it."""
    selects = target["select"] if isinstance(target.get("select"), list) else []
    columns = ", ".join(map(_column, selects)) or 'mean("value")'
    parts = target.get("groupBy", _USUAL_GROUPING)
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


def _column(parts: object) -> str:
    """Each part wraps or follows what the parts before it made."""
    column = ""
    for part in objects_at({"parts": parts}, "parts"):
        kind = text_at(part, "type")
        given = [str(one) for one in part["params"]] if isinstance(part.get("params"), list) else []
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
    key, value = text_at(tag, "key"), text_at(tag, "value")
    operator = text_at(tag, "operator") or ("=~" if value.startswith("/") else "=")
    is_text = operator in ("=", "!=", "<>")
    if operator in _TYPED:
        is_text = key.endswith("::tag") or not re.fullmatch(r"(?i)true|false|-?[\d.]+", value)
        operator = _TYPED[operator]
    if is_text:
        value = "'" + value.replace("'", "\\'") + "'"
    return f"{_identifier(key)} {operator} {value}"


def _parameters(parts: object, kind: str) -> list[str]:
    return [
        str(part["params"][0])
        for part in (parts if isinstance(parts, list) else [])
        if dig(part, "type") == kind and isinstance(part.get("params"), list) and part["params"]
    ]


def _identifier(name: str) -> str:
    name = name.removesuffix("::tag").removesuffix("::field")
    return name if name == "*" or re.fullmatch("/.*/", name) else f'"{name}"'
