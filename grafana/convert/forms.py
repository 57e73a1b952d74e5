"""The forms that dashboards are kept in, and the same forms around their copies.

The copy of a ConfigMap or a list holds only converted dashboards, under new names. So applying it
adds to what is there, and replaces nothing.
"""

import base64
import gzip
import io
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from clearline.grafana.convert.identity import (
    LONGEST_UID,
    SUFFIX,
    copy_name,
    is_copy,
    rename_resource,
)
from clearline.grafana.convert.limits import LARGEST_UNPACKED, MOST_WRAPPERS
from clearline.grafana.convert.remote import UnreachableError
from clearline.grafana.convert.syntax import Documents, parse, parse_if_dashboard
from clearline.grafana.dashboard.document import (
    API_GROUP,
    ConversionError,
    Json,
    NotADashboardError,
    object_at,
    text_at,
    unwrap,
    v2_spec,
)

CopyOf = Callable[[str, Json], Json | None]
"""Is given where a dashboard is, and the dashboard as `unwrap` gives it. None leaves it out."""

_LONGEST_NAME = 253


def dashboards_in(documents: Documents) -> list[Json]:
    found: list[Json] = []
    Rewriter(lambda _, dashboard: found.append(dashboard), lambda _: None).rewrite(documents, "")
    return found


class Rewriter:
    """Each method gives the copy of what it is given, or None if that would be empty.

    `on_problem` hears of each damaged dashboard, and of each thing that is not a dashboard.
    """

    def __init__(self, copy_of: CopyOf, on_problem: Callable[[ConversionError], None]) -> None:
        self._copy_of = copy_of
        self._on_problem = on_problem
        self._moved: dict[tuple[str, str, str], Json] = {}
        """Where the copy of a ConfigMap's entry is, by the original's namespace, name and key."""
        self._wrappers = 0

    def rewrite(self, documents: Documents, where: str) -> Documents | None:
        if not documents.items:
            self._on_problem(NotADashboardError(f"{where}: not a dashboard, as it is empty"))
        outer, self._wrappers = self._wrappers, documents.wrappers
        items = self._items(documents.items, where)
        self._wrappers = outer
        return replace(documents, items=items) if items else None

    def _items(self, items: list[Any], where: str, list_kind: str = "") -> list[Json]:
        copies = {}
        # What refers to a ConfigMap comes last, when it is known where that ConfigMap's copy is.
        for index in sorted(range(len(items)), key=lambda i: bool(_config_map_ref(items[i]))):
            item = items[index]
            kind = text_at(item, "kind") or list_kind.removesuffix("List")
            name = text_at(item, "metadata", "name")
            label = f"{kind} {name}".strip() if name else f"item {index + 1}"
            is_alone = len(items) == 1 and not list_kind
            inner = where if is_alone else f"{where}, {label}"
            copies[index] = self._guarded(inner, self._item, item, kind)
        return [copy for _, copy in sorted(copies.items()) if copy]

    def _guarded(self, where: str, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(where, *arguments)
        except UnreachableError:
            raise
        except ConversionError as error:
            self._on_problem(type(error)(f"{where}: {error}"))
            return None

    def _item(self, where: str, item: Any, kind: str) -> Json | None:
        if not isinstance(item, dict):
            raise NotADashboardError("not a dashboard")
        if kind.endswith("List") and item.get("items") and isinstance(item["items"], list):
            items = self._items(item["items"], where, kind)
            return item | {"items": items} if items else None
        if kind == "ConfigMap":
            return self._config_map(where, item)
        if kind in ("GrafanaDashboard", "GrafanaManifest"):
            return self._operator_resource(where, item)
        copy = self._copy_of(where, unwrap(item))
        is_resource = text_at(item, "apiVersion").startswith(API_GROUP)
        if copy and is_resource and v2_spec(copy) is None:
            return _classic_resource(item, copy)
        return copy

    def _config_map(self, where: str, resource: Json) -> Json | None:
        data = object_at(resource, "data")
        if not data:
            raise NotADashboardError('not a dashboard, as it has no "data"')
        entries = {}
        for key, text in data.items():
            if documents := self._guarded(f"{where}, {key}", _parse_entry, str(key), text):
                entries[key] = self._wrapped(documents)
        originals = [key for key in entries if not _holds_only_copies(entries[key])]
        is_a_copy = not any(dashboards_in(entries[key]) for key in originals)

        copies = {}
        for key, documents in entries.items():
            if not is_a_copy and key not in originals:
                self._on_problem(NotADashboardError(f"{where}, {key}: a copy already"))
            elif copy := self.rewrite(documents, f"{where}, {key}"):
                copies[key] = data[key] if copy == documents else copy.text()
        if not copies:
            return None
        if is_a_copy:
            result = resource | {"data": data | copies}
        else:
            # A sidecar writes each entry to a file of the key's name, so the keys differ too.
            result = _renamed(resource) | {"data": {_copy_key(k): v for k, v in copies.items()}}
            result.pop("binaryData", None)
        for key in copies:
            self._moved[_entry(resource, text_at(resource, "metadata", "name"), key)] = {
                "name": text_at(result, "metadata", "name"),
                "key": key if is_a_copy else _copy_key(key),
            }
        return result

    def _operator_resource(self, where: str, resource: Json) -> Json | None:
        spec = object_at(resource, "spec")
        field = next((key for key in ("json", "gzipJson", "template") if spec.get(key)), None)
        if field is None:
            return self._operator_reference(resource)
        if field == "template":
            original = Documents([spec[field]])
        else:
            text = text_at(spec, field)
            original = parse(_unzipped(text) if field == "gzipJson" else text, "spec.json")
        original = self._wrapped(original)
        copy = self.rewrite(original, where)
        if copy is None:
            return None
        if copy == original:
            return resource
        if field == "template":
            content = copy.items[0]
        else:
            content = _zipped(copy.text()) if field == "gzipJson" else copy.text()
        changed = resource | {"spec": spec | {field: content}}
        return changed if _holds_only_copies(original) else _renamed_operator_resource(changed)

    def _wrapped(self, documents: Documents) -> Documents:
        if self._wrappers == MOST_WRAPPERS:
            raise ConversionError(
                f"over {MOST_WRAPPERS} resources lie within each other; convert the innermost"
            )
        return replace(documents, wrappers=self._wrappers + 1)

    def _operator_reference(self, resource: Json) -> Json:
        reference = _config_map_ref(resource)
        moved = self._moved.get(
            _entry(resource, text_at(reference, "name"), text_at(reference, "key"))
        )
        if not moved:
            raise NotADashboardError("its dashboard is not in this file")
        if reference | moved == reference:
            return resource
        spec = resource["spec"] | {"configMapRef": reference | moved}
        return _renamed_operator_resource(resource | {"spec": spec})


def _parse_entry(_: str, key: str, text: object) -> Documents:
    if not isinstance(text, str):
        raise ConversionError("a ConfigMap holds text; write the dashboard's JSON after a `|`")
    return parse_if_dashboard(text, key)


def _holds_only_copies(documents: Documents) -> bool:
    dashboards = dashboards_in(documents)
    return bool(dashboards) and all(map(is_copy, dashboards))


def _config_map_ref(resource: object) -> Json:
    return object_at(resource, "spec", "configMapRef")


def _entry(resource: Json, name: str, key: str) -> tuple[str, str, str]:
    return text_at(resource, "metadata", "namespace"), name, key


def _copy_key(key: object) -> str:
    stem, dot, extension = str(key).rpartition(".")
    return f"{stem}{SUFFIX}.{extension}" if dot else f"{key}{SUFFIX}"


def _renamed(resource: Json) -> Json:
    copy = dict(resource)
    rename_resource(copy, copy_name(text_at(resource, "metadata", "name"), _LONGEST_NAME))
    return copy


def _renamed_operator_resource(resource: Json) -> Json:
    copy = _renamed(resource)
    if uid := text_at(copy, "spec", "uid"):  # It overrules the dashboard's own.
        copy["spec"] = copy["spec"] | {"uid": copy_name(uid, LONGEST_UID)}
    return copy


def _classic_resource(original: Json, copy: Json) -> Json:
    # The uid is the resource's name. The spec has one only if the original's had.
    spec = {k: v for k, v in copy.items() if k in original["spec"] or k not in ("id", "uid")}
    resource = original | {"spec": spec}
    if copy["uid"] != text_at(original, "metadata", "name"):
        rename_resource(resource, copy["uid"])
    return resource


def _unzipped(text: str) -> str:
    try:
        with gzip.open(io.BytesIO(base64.b64decode(text))) as file:
            content = file.read(LARGEST_UNPACKED + 1)
        if len(content) <= LARGEST_UNPACKED:
            return content.decode()
    except (ValueError, OSError, EOFError, zlib.error):
        raise ConversionError("gzipJson cannot be unpacked; make it with `gzip | base64`") from None
    raise ConversionError(
        f"gzipJson unpacks to over {LARGEST_UNPACKED >> 20} MiB; check that it holds one dashboard"
    )


def _zipped(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()
