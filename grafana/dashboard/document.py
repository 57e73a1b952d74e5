"""A dashboard as loose JSON: how to find it in a document, and how to read it without trusting it.

Dashboards are edited in place as plain dictionaries, so unknown fields and their order survive.
"""

import re
from typing import Any

Json = dict[str, Any]

API_GROUP = "dashboard.grafana.app"
EXPORT_AGAIN = "export the dashboard from Grafana again"


class ConversionError(Exception):
    """One line that says what cannot be converted, and what to do about it."""


class NotADashboardError(ConversionError):
    """Something else, which is passed over where dashboards are kept among other things."""


class QueryError(Exception):
    """Why one query or one variable has no answer. The others still can have theirs."""


def as_text(value: object) -> str:
    """As JavaScript writes a value. Nothing is an empty text."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return "" if value is None else str(value)


def whole_at(value: object, *keys: str) -> int:
    """A count, or 0. Old dashboards hold some as text."""
    text = as_text(dig(value, *keys))
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else 0


def dig(value: object, *keys: str) -> Any:
    """The value under nested keys, or None wherever the path is missing or has another shape."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def text_at(value: object, *keys: str) -> str:
    found = dig(value, *keys)
    return str(found) if isinstance(found, str) else ""


def object_at(value: object, *keys: str) -> Json:
    found = dig(value, *keys)
    return found if isinstance(found, dict) else {}


def objects_at(value: object, *keys: str) -> list[Json]:
    found = dig(value, *keys)
    return [item for item in found if isinstance(item, dict)] if isinstance(found, list) else []


def unwrap(document: object) -> Json:
    """The dashboard in an export, an API reply or a resource.

    A classic one comes out plain. One in schema v2 stays in its resource, which holds its uid.
    """
    version, kind = text_at(document, "apiVersion"), text_at(document, "kind")
    is_resource = version.startswith(f"{API_GROUP}/")
    if not version and object_at(document, "dashboard"):
        return unwrap(dig(document, "dashboard"))
    if version and not (is_resource and kind in ("", "Dashboard", "DashboardWithAccessInfo")):
        raise NotADashboardError(f"not a dashboard, but {kind!r} of {version!r}")
    if is_resource and not re.fullmatch(rf"{API_GROUP}/v[012]((alpha|beta)\d+)?", version):
        raise ConversionError(f"schema {version!r} is not known; export it as v2 or as Classic")
    if isinstance(document, dict) and v2_spec(document) is not None:
        return document
    if version.startswith(f"{API_GROUP}/v2") or _has_v2_part(document):
        raise ConversionError(f'schema v2 needs both "elements" and "layout"; {EXPORT_AGAIN}')
    if not is_resource:
        return _classic(document)
    if not object_at(document, "spec"):
        raise ConversionError(f'the resource has no "spec"; {EXPORT_AGAIN}')
    name = text_at(document, "metadata", "name")
    return _classic(object_at(document, "spec") | ({"uid": name} if name else {}))


def v2_spec(document: Json) -> Json | None:
    """The part with the elements, be it in a resource or bare. None in the classic schema."""
    for part in (object_at(document, "spec"), document):
        if isinstance(part.get("elements"), dict) and isinstance(part.get("layout"), dict):
            return part
    return None


def _has_v2_part(document: object) -> bool:
    return dig(document, "timeSettings") is not None and dig(document, "panels") is None


def _classic(document: object) -> Json:
    if not isinstance(document, dict) or not {"panels", "rows", "schemaVersion"} & set(document):
        raise NotADashboardError('not a dashboard, as it has no "panels" or "elements"')
    for key in ("panels", "rows"):
        if not isinstance(document.get(key) or [], list):
            raise ConversionError(f'"{key}" must be a list; {EXPORT_AGAIN}')
    return document


def panel_lists(parent: Json) -> list[list[Any]]:
    """Every list of panels: the top level, each collapsed row, and each row of an old schema."""
    found = [parent["panels"]] if isinstance(parent.get("panels"), list) else []
    for child in objects_at(parent, "panels") + objects_at(parent, "rows"):
        found += panel_lists(child)
    return found


def all_panels(parent: Json) -> list[Json]:
    """Every panel and row, in reading order."""
    found = []
    for panel in objects_at(parent, "panels"):
        found += [panel, *all_panels(panel)]
    for row in objects_at(parent, "rows"):
        found += all_panels(row)
    return found
