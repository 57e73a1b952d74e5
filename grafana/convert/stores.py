"""Grafana's two APIs for dashboards: the resource API of Grafana 12 and later, and the old one."""

from dataclasses import dataclass
from itertools import count
from typing import Any
from urllib.parse import quote

from clearline.grafana.convert.identity import uid_of
from clearline.grafana.convert.remote import Remote, UnreachableError
from clearline.grafana.dashboard.document import (
    API_GROUP,
    ConversionError,
    Json,
    object_at,
    objects_at,
    text_at,
    unwrap,
    v2_spec,
)

PAGE_SIZE = 500
_MESSAGE = "clearline dashboards convert"
_FOLDER = "grafana.app/folder"
# Grafana sets these on each save.
_BOOKKEEPING = ("id", "version")
_PASSING = (409, 412, 429)  # someone else's edit, or too many requests


@dataclass(frozen=True)
class Stored:
    dashboard: Json
    """As `unwrap` gives it."""
    folder: str
    reply: Json


def content_of(dashboard: Json) -> Json:
    """The part that a person wrote."""
    return v2_spec(dashboard) or {k: v for k, v in dashboard.items() if k not in _BOOKKEEPING}


class LegacyStore:
    def __init__(self, remote: Remote) -> None:
        self._remote = remote

    def uids(self) -> list[str]:
        uids: dict[str, None] = {}
        for page in count(1):
            search = {"type": "dash-db", "limit": PAGE_SIZE, "page": page}
            hits = _get(self._remote, "api/search", params=search)
            known = len(uids)
            uids |= dict.fromkeys(text_at(hit, "uid") for hit in hits or [])
            # A short page need not be the last: Grafana may drop hits that the token cannot see.
            if len(uids) == known:
                break
        return list(uids)

    def read(self, uid: str) -> Stored | None:
        reply = _get(self._remote, f"api/dashboards/uid/{quote(uid, safe='')}")
        return Stored(unwrap(reply), text_at(reply, "meta", "folderUid"), reply) if reply else None

    def write(self, copy: Json, original: Stored, earlier: Stored | None) -> None:
        content = content_of(copy)
        if earlier:
            content |= {key: earlier.dashboard.get(key) for key in _BOOKKEEPING}
        # Without `overwrite`, Grafana itself refuses a clash of titles or a concurrent edit.
        request = {
            "dashboard": content,
            "folderUid": (earlier or original).folder,
            "overwrite": False,
            "message": _MESSAGE,
        }
        _send(self._remote, "POST", "api/dashboards/db", request)


class ResourceStore:
    def __init__(self, remote: Remote, namespace: str, versions: list[str], classic: str) -> None:
        """`versions` are all that the server has, and `classic` the one to ask first."""
        self._remote = remote
        self._namespace = namespace
        self._versions = versions
        self._classic = classic

    def uids(self) -> list[str]:
        uids = []
        page: Json = {"limit": PAGE_SIZE}
        while True:
            reply = _get(self._remote, self._path(self._classic), params=page)
            uids += [text_at(item, "metadata", "name") for item in objects_at(reply, "items")]
            page["continue"] = text_at(reply, "metadata", "continue")
            if not page["continue"]:
                return uids

    def read(self, uid: str) -> Stored | None:
        """In the version that it is stored in. In any other, Grafana may drop tabs and more."""
        reply = _get(self._remote, self._path(self._classic, uid))
        stored = text_at(reply, "status", "conversion", "storedVersion")
        if stored in self._versions and stored != self._classic:
            reply = _get(self._remote, self._path(stored, uid))
        elif stored.startswith("v2"):
            raise ConversionError(
                f"it is stored as {stored}, which this Grafana does not serve; "
                "export it, and convert the file"
            )
        if not reply:
            return None
        return Stored(unwrap(reply), text_at(reply, "metadata", "annotations", _FOLDER), reply)

    def write(self, copy: Json, original: Stored, earlier: Stored | None) -> None:
        uid, api_version = uid_of(copy), text_at(original.reply, "apiVersion")
        version = api_version.rpartition("/")[2]
        if earlier:
            # With the resourceVersion in here, Grafana itself refuses a concurrent edit.
            metadata = object_at(earlier.reply, "metadata")
        elif original.folder:
            metadata = {"name": uid, "annotations": {_FOLDER: original.folder}}
        else:  # With no folder to take permissions from, nobody could open it otherwise.
            metadata = {"name": uid, "annotations": {"grafana.app/grant-permissions": "default"}}
        annotations = object_at(metadata, "annotations") | {"grafana.app/message": _MESSAGE}
        resource = {
            "apiVersion": api_version,
            "kind": "Dashboard",
            "metadata": metadata | {"annotations": annotations},
            "spec": {key: value for key, value in content_of(copy).items() if key != "uid"},
        }
        if earlier:
            _send(self._remote, "PUT", self._path(version, uid), resource)
        else:
            _send(self._remote, "POST", self._path(version), resource)

    def _path(self, version: str, uid: str | None = None) -> str:
        path = f"apis/{API_GROUP}/{version}/namespaces/{quote(self._namespace, safe='')}/dashboards"
        return path if uid is None else f"{path}/{quote(uid, safe='')}"


def find_store(remote: Remote, namespace: str) -> LegacyStore | ResourceStore:
    try:
        status, group = remote.call("GET", f"apis/{API_GROUP}")
    except UnreachableError:  # A gateway may send every path but /api/ to a login page.
        return LegacyStore(remote)
    if status >= 500:  # To go on with the old API could lose the tabs of a dashboard in v2.
        raise _refusal(status, group)
    versions = [text_at(item, "version") for item in objects_at(group, "versions")]
    # Before Grafana 12 there are only experimental versions.
    classic = next((version for version in ("v1", "v1beta1") if version in versions), None)
    return ResourceStore(remote, namespace, versions, classic) if classic else LegacyStore(remote)


def _get(remote: Remote, path: str, **arguments: Any) -> Any:
    status, reply = remote.call("GET", path, **arguments)
    # For a dashboard that does not exist, the resource API of Grafana 12.2 answers 500.
    if status == 404 or (status == 500 and "dashboard not found" in _message(reply).lower()):
        return None
    if status != 200:
        raise _refusal(status, reply)
    return reply


def _send(remote: Remote, method: str, path: str, body: Json) -> None:
    status, reply = remote.call(method, path, json=body)
    if status not in (200, 201):
        raise _refusal(status, reply)


def _refusal(status: int, reply: object) -> ConversionError:
    said = _message(reply)
    if "folder is managed by" in said.lower():  # with 400 at first, and later with 403
        fix = "Git Sync manages its folder, so write the copy with --out and commit that file"
    elif status == 403:
        fix = "give the token the Editor role, or use --out"
    elif status == 406:
        fix = "it is in schema v2, so let requests to /apis/ reach Grafana, or convert an export"
    elif status >= 500 or status in _PASSING:
        fix = "try again, or use --out"
    else:
        fix = "use --out, and import the copy"
    return ConversionError(f"Grafana answers {status} {said!r}; {fix}")


def _message(reply: object) -> str:
    return text_at(reply, "message")[:200]
