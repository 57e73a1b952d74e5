"""Asks Prometheus or InfluxDB which series a query has."""

import re
from typing import Any

from clearline.grafana.convert.counting import Labels
from clearline.grafana.convert.remote import Remote
from clearline.grafana.dashboard.document import dig, objects_at, text_at
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.grafana.dashboard.variables import NotCountedError

# A downloaded dashboard can hold any statement, and InfluxDB would carry it out.
_READ_ONLY = re.compile(r"(?!.*\bINTO\b)\s*(SELECT|SHOW)\b[^;]*;?\s*", re.I | re.S)
# In case the address is that of a Clearline with a default view.
_HEADERS = {"X-Clearline-View": "raw"}


class Database:
    def __init__(self, remote: Remote, influxdb_name: str | None) -> None:
        self._remote = remote
        self._influxdb_name = influxdb_name

    def list_series(self, language: Language, query: str, span: TimeRange) -> list[Labels]:
        if language is Language.PROMQL:
            form = {"query": query, "start": span.start, "end": span.end, "step": span.step}
            reply = self._ask("POST", "api/v1/query_range", data=form)
            return [item.get("metric") or {} for item in objects_at(reply, "data", "result")]
        return self._influxdb_series(query)

    def _influxdb_series(self, query: str) -> list[Labels]:
        if not self._influxdb_name:
            raise NotCountedError("name the InfluxDB database with --db")
        if not _READ_ONLY.fullmatch(query):
            raise NotCountedError("it is not a single statement that only reads")
        reply = self._ask("GET", "query", params={"db": self._influxdb_name, "q": query})
        found: list[Labels] = []
        for result in objects_at(reply, "results"):
            if error := text_at(result, "error"):
                raise NotCountedError(f"the upstream says {error[:200]!r}")
            for series in objects_at(result, "series"):
                columns = series["columns"]
                if columns[0] == "time":  # Grafana draws each further column as a line.
                    found += [series.get("tags", {})] * (len(columns) - 1)
                else:
                    found += [dict(zip(columns, row, strict=True)) for row in series["values"]]
        return found

    def _ask(self, method: str, path: str, **arguments: Any) -> Any:
        status, reply = self._remote.call(method, path, headers=_HEADERS, **arguments)
        if status == 404:
            raise self._remote.unusable(f"has no /{path}; give the dashboard's own database")
        if status != 200:
            said = str(dig(reply, "error") or f"HTTP {status}")
            raise NotCountedError(f"the upstream says {said[:200]!r}")
        return reply
