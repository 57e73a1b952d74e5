"""Asks Prometheus or InfluxDB which series a query has."""

import re
from collections.abc import Mapping
from typing import Any

from clearline.grafana.convert.counting import Labels
from clearline.grafana.convert.remote import Remote
from clearline.grafana.dashboard.built_ins import Timing
from clearline.grafana.dashboard.document import QueryError, dig, objects_at, text_at
from clearline.grafana.dashboard.targets import Language

# A downloaded dashboard can hold any statement, and InfluxDB would carry it out.
_READ_ONLY = re.compile(r"(?!.*\bINTO\b)\s*(SELECT|SHOW)\b[^;]*;?\s*", re.I | re.S)
# In case the address is that of a Clearline with a default view.
_HEADERS = {"X-Clearline-View": "raw"}


class RemoteDatabase:
    """The `Database` that variables are looked up in, and that lists a query's series."""

    def __init__(self, remote: Remote, influxdb_name: str | None) -> None:
        self._remote = remote
        self._influxdb_name = influxdb_name

    def prometheus(self, route: str, parameters: Mapping[str, str]) -> Any:
        if route.startswith("query"):
            return self._ask("POST", f"api/v1/{route}", data=parameters)
        return self._ask("GET", f"api/v1/{route}", params=parameters)

    def influxql(self, query: str) -> Any:
        if not self._influxdb_name:
            raise QueryError("name the InfluxDB database with --db")
        if not _READ_ONLY.fullmatch(query):
            raise QueryError("it is not a single statement that only reads")
        reply = self._ask("GET", "query", params={"db": self._influxdb_name, "q": query})
        for result in objects_at(reply, "results"):
            if error := text_at(result, "error"):
                raise QueryError(f"the upstream says {error[:200]!r}")
        return reply

    def flux(self, script: str) -> str:
        raise QueryError("Flux is not run for counting")

    def list_series(self, language: Language, query: str, timing: Timing) -> list[Labels]:
        if language is Language.PROMQL:
            times = {"start": timing.span.start, "end": timing.span.end, "step": timing.step}
            form = {name: str(time / 1000) for name, time in times.items()}
            reply = self.prometheus("query_range", form | {"query": query})
            return [item.get("metric") or {} for item in objects_at(reply, "data", "result")]
        found: list[Labels] = []
        for result in objects_at(self.influxql(query), "results"):
            for series in objects_at(result, "series"):
                # Grafana draws each column after the time as a line.
                found += [series.get("tags", {})] * (len(series["columns"]) - 1)
        return found

    def _ask(self, method: str, path: str, **arguments: Any) -> Any:
        status, reply = self._remote.call(method, path, headers=_HEADERS, **arguments)
        if status == 404:
            raise self._remote.unusable(f"has no /{path}; give the dashboard's own database")
        if status != 200:
            said = str(dig(reply, "error") or f"HTTP {status}")
            raise QueryError(f"the upstream says {said[:200]!r}")
        return reply
