"""Dashboards in a running Grafana, through its HTTP API."""

from functools import cached_property
from urllib.parse import quote

from clearline.grafana.convert.identity import is_copy, uid_of
from clearline.grafana.convert.remote import Remote
from clearline.grafana.convert.stores import (
    LegacyStore,
    ResourceStore,
    Stored,
    content_of,
    find_store,
)
from clearline.grafana.dashboard.document import ConversionError, Json, dig, text_at


class LiveGrafana:
    def __init__(self, remote: Remote, *, dry_run: bool) -> None:
        self._remote = remote
        self._dry_run = dry_run

    def data_sources(self) -> list[Json]:
        default = self._settings.get("defaultDatasource")
        return [
            item | {"name": name, "isDefault": name == default}
            for name, item in self._settings["datasources"].items()
        ]

    def dashboard_uids(self) -> list[str]:
        return self._store.uids()

    def dashboard(self, uid: str) -> Stored:
        stored = self._store.read(uid)
        if stored is None:
            raise ConversionError("Grafana has no dashboard with this uid; copy it from the URL")
        return stored

    def library_panel(self, uid: str) -> Json | None:
        _, reply = self._remote.call("GET", f"api/library-elements/{quote(uid, safe='')}")
        model = dig(reply, "result", "model")
        return model if isinstance(model, dict) else None

    def save(self, copy: Json, original: Stored) -> str:
        """Store the copy beside its original, and say what happened."""
        uid = uid_of(copy)
        if earlier := self._store.read(uid):
            if not is_copy(earlier.dashboard):
                raise ConversionError(f"the uid {uid!r} belongs to another dashboard; use --out")
            if content_of(earlier.dashboard) == content_of(copy):
                return f"{uid} is up to date"
        if self._dry_run:
            return f"would save {uid}"
        self._store.write(copy, original, earlier)
        return f"saved {uid}"

    @cached_property
    def _settings(self) -> Json:
        # Unlike /api/datasources, this needs no administrator's token.
        _, settings = self._remote.call("GET", "api/frontend/settings")
        if not isinstance(dig(settings, "datasources"), dict):
            raise self._remote.unusable("does not answer like Grafana; check the address")
        return dict(settings)

    @cached_property
    def _store(self) -> LegacyStore | ResourceStore:
        # The namespace is that of the token's organisation, or of its Grafana Cloud stack.
        return find_store(self._remote, text_at(self._settings, "namespace") or "default")
