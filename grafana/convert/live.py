"""Dashboards in a running Grafana, through its HTTP API."""

from itertools import count
from typing import Any
from urllib.parse import quote

from clearline.grafana.convert.document import ConversionError, Json, dig, text_at, unwrap
from clearline.grafana.convert.identity import is_copy
from clearline.grafana.convert.remote import Remote

PAGE_SIZE = 500
# Grafana sets these on each save.
_BOOKKEEPING = ("id", "version")


class LiveGrafana:
    def __init__(self, remote: Remote, *, dry_run: bool) -> None:
        self._remote = remote
        self._dry_run = dry_run

    def data_sources(self) -> list[Json]:
        # Unlike /api/datasources, this needs no administrator's token.
        _, settings = self._remote.call("GET", "api/frontend/settings")
        by_name = dig(settings, "datasources")
        if not isinstance(by_name, dict):
            raise self._remote.unusable("does not answer like Grafana; check the address")
        default = settings.get("defaultDatasource")
        return [
            item | {"name": name, "isDefault": name == default} for name, item in by_name.items()
        ]

    def dashboard_uids(self) -> list[str]:
        uids: dict[str, None] = {}
        for page in count(1):
            search = {"type": "dash-db", "limit": PAGE_SIZE, "page": page}
            hits = self._get("api/search", params=search)
            known = len(uids)
            uids |= dict.fromkeys(text_at(hit, "uid") for hit in hits or [])
            # A short page need not be the last: Grafana may drop hits that the token cannot see.
            if len(uids) == known:
                break
        return list(uids)

    def dashboard(self, uid: str) -> tuple[Json, str]:
        """The dashboard and the uid of its folder."""
        reply = self._stored(uid)
        if reply is None:
            raise ConversionError("Grafana has no dashboard with this uid; copy it from the URL")
        return unwrap(reply), text_at(reply, "meta", "folderUid")

    def library_panel(self, uid: str) -> Json | None:
        _, reply = self._remote.call("GET", f"api/library-elements/{quote(uid, safe='')}")
        model = dig(reply, "result", "model")
        return model if isinstance(model, dict) else None

    def save(self, copy: Json, folder: str) -> str:
        """Store the copy, and say what happened."""
        uid = copy["uid"]
        content = _content(copy)
        if stored := self._stored(uid):
            earlier = unwrap(stored)
            if not is_copy(earlier):
                raise ConversionError(f"the uid {uid!r} belongs to another dashboard; use --out")
            if _content(earlier) == content:
                return f"{uid} is up to date"
            content |= {key: earlier.get(key) for key in _BOOKKEEPING}
            folder = text_at(stored, "meta", "folderUid")
        if self._dry_run:
            return f"would save {uid}"
        # Without `overwrite`, Grafana itself refuses a clash of titles or a concurrent edit.
        request = {
            "dashboard": content,
            "folderUid": folder,
            "overwrite": False,
            "message": "clearline dashboards convert",
        }
        status, reply = self._remote.call("POST", "api/dashboards/db", json=request)
        if status != 200:
            raise _refusal(status, reply)
        return f"saved {uid}"

    def _stored(self, uid: str) -> Any:
        return self._get(f"api/dashboards/uid/{quote(uid, safe='')}")

    def _get(self, path: str, **arguments: Any) -> Any:
        status, reply = self._remote.call("GET", path, **arguments)
        if status not in (200, 404):
            raise _refusal(status, reply)
        return reply if status == 200 else None


def _content(dashboard: Json) -> Json:
    return {key: value for key, value in dashboard.items() if key not in _BOOKKEEPING}


def _refusal(status: int, reply: object) -> ConversionError:
    fix = "give the token the Editor role" if status == 403 else "try again"
    said = text_at(reply, "message")[:200]
    return ConversionError(f"Grafana answers {status} {said!r}; {fix}, or use --out")
