"""Finds out, before anything is shown, whether the upstream can answer a dashboard's queries."""

from collections.abc import Sequence

from clearline.grafana.dashboard.document import dig, objects_at
from clearline.grafana.dashboard.targets import Language
from clearline.proxy.client.calls import DataSource, get_call, probe_for
from clearline.proxy.client.client import Client, recognize
from clearline.proxy.client.database import NO_CREDENTIALS
from clearline.proxy.client.replies import json_of
from clearline.proxy.model.errors import SetupError, UpstreamError, quoted
from clearline.proxy.preview.originals import Original

_ADDRESS = "give the URL that Grafana's data source has now, without /graph or /api/v1"


def answerable(originals: Sequence[Original], direct: Client, source: DataSource) -> list[Original]:
    """The dashboards that are written for this kind of database. Raises SetupError if none is."""
    try:
        plugin = _plugin_of_upstream(direct)
        found = [original for original in originals if original.plugin == plugin]
        if not found:
            raise SetupError(
                f"{direct.name} is of the type {plugin}, and the dashboard reads "
                f"{originals[0].plugin}; give the dashboard's own database"
            )
        if plugin == "influxdb" and any(map(_has_influxql, found)):
            _check_database(direct, source.db)
    except UpstreamError as error:
        raise SetupError(direct.without_secrets(f"{error}; {_ADDRESS}")) from None
    return found


def _plugin_of_upstream(direct: Client) -> str:
    is_clearline = direct.get("/-/healthy").text.startswith("Clearline")
    # The demo has no database behind it that could be named instead.
    if is_clearline and "sample source" not in direct.get("/api/v1/status/buildinfo").text:
        raise SetupError(
            f"{direct.name} is a Clearline, so nothing from it is sure to be raw; "
            "give the URL of the database behind it"
        )
    if database := recognize(direct.get)[0]:
        return database.lower()
    status = direct.send(probe_for("prometheus")).status
    if status in (401, 403):
        raise SetupError(f"{direct.name} {NO_CREDENTIALS}")
    raise UpstreamError(f"{direct.name} answers {status}, and not as a database would")


def _has_influxql(original: Original) -> bool:
    panels = original.converted({}).panels
    return any(query.language is not Language.FLUX for one in panels for query in one.queries)


def _check_database(direct: Client, db: str) -> None:
    received = direct.send(get_call("/query", {"q": "SHOW DATABASES"}))
    if received.status == 401:
        raise SetupError(f"{direct.name} {NO_CREDENTIALS}")
    names = []
    if received.status == 200:  # Not every user may list them.
        for result in objects_at(json_of(received), "results"):
            for series in objects_at(result, "series"):
                names += [str(row[0]) for row in dig(series, "values") or ()]
    if not db or (names and db not in names):
        there = f"; there are {', '.join(names)}" if names else ""
        wrong = f"there is no database {quoted(db)}; " if db else ""
        raise SetupError(f"{wrong}name the dashboard's InfluxDB database with --db{there}")
