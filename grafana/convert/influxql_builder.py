"""Reads the targets that Grafana's InfluxQL builder saves as parts instead of text."""

import re

from clearline.grafana.convert.document import Json, dig, objects_at, text_at


def counting_query(target: Json) -> str:
    """A cheap query with as many series as the one that Grafana's builder would write."""
    selects = target["select"] if isinstance(target.get("select"), list) else []
    fields = [name for parts in selects for name in _parameters(parts, "field")] or ["value"]
    columns = ", ".join(f"last({_identifier(field)})" for field in fields)
    source = _identifier(target["measurement"])
    if text_at(target, "policy") not in ("", "default"):
        source = f"{_identifier(target['policy'])}.{source}"
    conditions = ""
    for tag in objects_at(target, "tags"):
        value = text_at(tag, "value")
        operator = text_at(tag, "operator") or ("=~" if value.startswith("/") else "=")
        if operator in ("=", "!=", "<>"):
            value = "'" + value.replace("'", "\\'") + "'"
        joint = f" {text_at(tag, 'condition') or 'AND'} " if conditions else ""
        conditions += f"{joint}{_identifier(text_at(tag, 'key'))} {operator} {value}"
    where = f"({conditions}) AND $timeFilter" if conditions else "$timeFilter"
    tags = ", ".join(map(_identifier, _parameters(target.get("groupBy"), "tag")))
    return f"SELECT {columns} FROM {source} WHERE {where}" + (f" GROUP BY {tags}" if tags else "")


def _parameters(parts: object, kind: str) -> list[str]:
    return [
        str(part["params"][0])
        for part in (parts if isinstance(parts, list) else [])
        if dig(part, "type") == kind and isinstance(part.get("params"), list) and part["params"]
    ]


def _identifier(name: str) -> str:
    name = name.removesuffix("::tag").removesuffix("::field")
    return name if name == "*" or re.fullmatch("/.*/", name) else f'"{name}"'
