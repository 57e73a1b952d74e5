"""A dashboard as loose JSON: how to find it in a document, and how to read it without trusting it.

Dashboards are edited in place as plain dictionaries, so unknown fields and their order survive.
"""

import json
from typing import Any

Json = dict[str, Any]

_EXPORT_CLASSIC = "export the dashboard from Grafana with the Classic model"


class ConversionError(Exception):
    """One line that says what cannot be converted, and what to do about it."""


def dig(value: object, *keys: str) -> Any:
    """The value under nested keys, or None wherever the path is missing or has another shape."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def text_at(value: object, *keys: str) -> str:
    found = dig(value, *keys)
    return found if isinstance(found, str) else ""


def objects_at(value: object, *keys: str) -> list[Json]:
    found = dig(value, *keys)
    return [item for item in found if isinstance(item, dict)] if isinstance(found, list) else []


def parse_dashboard(text: str) -> Json:
    if not text.strip():
        raise ConversionError(f"the file is empty; {_EXPORT_CLASSIC}")
    try:
        return unwrap(json.loads(text))
    except json.JSONDecodeError as error:
        raise ConversionError(
            f"line {error.lineno}, column {error.colno}: not JSON ({error.msg}); "
            "correct it there, or export the dashboard again"
        ) from None
    except (RecursionError, ValueError):
        raise ConversionError(f"too deeply nested or too large; {_EXPORT_CLASSIC}") from None


def unwrap(document: object) -> Json:
    """The classic dashboard in a plain export, an API reply or a version 1 resource."""
    version = text_at(document, "apiVersion")
    if version.startswith(("dashboard.grafana.app/v0", "dashboard.grafana.app/v1")):
        name, document = text_at(document, "metadata", "name"), dig(document, "spec")
        if isinstance(document, dict) and name:
            document = document | {"uid": name}
    elif version:
        raise ConversionError(f"schema {version!r} cannot be converted; {_EXPORT_CLASSIC}")
    elif isinstance(dig(document, "dashboard"), dict):
        return unwrap(dig(document, "dashboard"))

    if dig(document, "elements") is not None and dig(document, "layout") is not None:
        raise ConversionError(
            f"schema v2 (elements and layout) cannot be converted; {_EXPORT_CLASSIC}"
        )
    if not isinstance(document, dict) or not {"panels", "rows", "schemaVersion"} & set(document):
        raise ConversionError(f'not a dashboard, as it has no "panels"; {_EXPORT_CLASSIC}')
    for key in ("panels", "rows"):
        if not isinstance(document.get(key) or [], list):
            raise ConversionError(f'"{key}" must be a list; {_EXPORT_CLASSIC}')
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
