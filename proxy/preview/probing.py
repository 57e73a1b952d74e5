"""Finds out, before anything is shown, whether the upstream can answer a dashboard's queries."""

import time
from collections.abc import Sequence

from clearline.grafana.dashboard.document import dig, objects_at
from clearline.grafana.dashboard.targets import Language
from clearline.proxy.model.errors import SetupError, UpstreamError, quoted
from clearline.proxy.preview.calls import DataSource, get_call, instant_call
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.replies import json_of
from clearline.proxy.preview.routes import PROBE_PATIENCE, Received, Routes
from clearline.proxy.web.call import Call

_ADDRESS = "give the URL that Grafana's data source has now, without /graph or /api/v1"


def answerable(originals: Sequence[Original], routes: Routes, source: DataSource) -> list[Original]:
    """The dashboards that are written for this kind of database. Raises SetupError if none is."""
    try:
        plugin = _plugin_of_upstream(routes)
        found = [original for original in originals if original.plugin == plugin]
        if not found:
            raise SetupError(
                f"{routes.direct.name} is of the type {plugin}, and the dashboard reads "
                f"{originals[0].plugin}; give the dashboard's own database"
            )
        if plugin == "influxdb" and any(map(_has_influxql, found)):
            _check_database(routes, source.db)
    except UpstreamError as error:
        raise SetupError(routes.without_secrets(f"{error}; {_ADDRESS}")) from None
    return found


def probe_for(plugin: str) -> Call:
    return get_call("/ping") if plugin == "influxdb" else instant_call("1+1", str(int(time.time())))


def _plugin_of_upstream(routes: Routes) -> str:
    direct = routes.direct
    health = direct.send(get_call("/-/healthy"), PROBE_PATIENCE)
    if b"".join(health.chunks).startswith(b"Clearline") and not _is_the_demo(routes):
        raise SetupError(
            f"{direct.name} is a Clearline, so nothing from it is sure to be raw; "
            "give the URL of the database behind it"
        )
    if "X-Influxdb-Version" in health.headers:
        return "influxdb"
    trial = direct.send(probe_for("prometheus"), PROBE_PATIENCE)
    if trial.status == 200 and b'"resultType"' in b"".join(trial.chunks):
        return "prometheus"
    if direct.send(probe_for("influxdb"), PROBE_PATIENCE).headers.get("X-Influxdb-Version"):
        return "influxdb"
    _check_credentials(trial, direct.name)
    raise UpstreamError(f"{direct.name} answers {trial.status}, and not as a database would")


def _is_the_demo(routes: Routes) -> bool:
    """It has no database behind it that could be named instead."""
    about = routes.direct.send(get_call("/api/v1/status/buildinfo"), PROBE_PATIENCE)
    return b"Clearline's sample source" in b"".join(about.chunks)


def _has_influxql(original: Original) -> bool:
    panels = original.converted({}).panels
    return any(query.language is not Language.FLUX for one in panels for query in one.queries)


def _check_database(routes: Routes, db: str) -> None:
    received = routes.direct.send(get_call("/query", {"q": "SHOW DATABASES"}))
    if received.status == 401:
        _check_credentials(received, routes.direct.name)
    names = []
    if received.status == 200:  # Not every user may list them.
        for result in objects_at(json_of(received), "results"):
            for series in objects_at(result, "series"):
                names += [str(row[0]) for row in dig(series, "values") or ()]
    if not db or (names and db not in names):
        there = f"; there are {', '.join(names)}" if names else ""
        wrong = f"there is no database {quoted(db)}; " if db else ""
        raise SetupError(f"{wrong}name the dashboard's InfluxDB database with --db{there}")


def _check_credentials(received: Received, name: str) -> None:
    if received.status in (401, 403):
        raise SetupError(
            f"{name} refuses the credentials; put a token in UPSTREAM_TOKEN, "
            "or a user and password in the URL"
        )
