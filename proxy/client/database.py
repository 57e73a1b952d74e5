"""The database in which a dashboard's variables are looked up, and its series are counted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clearline.grafana.dashboard.built_ins import Timing
from clearline.grafana.dashboard.document import QueryError, objects_at
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.proxy.client.calls import DataSource, get_call, instant_call, probe_for
from clearline.proxy.client.client import Client, OutageError
from clearline.proxy.client.replies import json_of
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.web.call import Call

NO_CREDENTIALS = (
    "refuses the credentials; put a token in UPSTREAM_TOKEN, or a user and password in the URL"
)
_UNUSED = Timing(TimeRange(0, 1), 1, 1)  # InfluxDB's queries have their times in their text.


@dataclass(frozen=True)
class UpstreamDatabase:
    """Its methods raise QueryError if one query fails, and OutageError if any would."""

    client: Client
    source: DataSource

    def prometheus(self, route: str, parameters: Mapping[str, str]) -> Any:
        if route == "query":
            return self._ask(instant_call(parameters["query"], parameters["time"]), Language.PROMQL)
        return self._ask(get_call(f"/api/v1/{route}", parameters), Language.PROMQL)

    def influxql(self, query: str) -> Any:
        if not self.source.db:
            raise QueryError("name the InfluxDB database with --db")
        return self._ask(self.source.call(query, Language.INFLUXQL, _UNUSED), Language.INFLUXQL)

    def flux(self, script: str) -> str:
        return str(self._ask(self.source.call(script, Language.FLUX, _UNUSED), Language.FLUX))

    def list_series(self, language: Language, query: str, timing: Timing) -> list[dict[str, str]]:
        if language is Language.PROMQL:
            reply = self._ask(self.source.call(query, language, timing), language)
            return [item.get("metric") or {} for item in objects_at(reply, "data", "result")]
        found: list[dict[str, str]] = []
        for result in objects_at(self.influxql(query), "results")[:1]:
            for series in objects_at(result, "series"):
                # Grafana draws each column after the time as a line.
                found += [series.get("tags", {})] * (len(series["columns"]) - 1)
        return found

    def _ask(self, call: Call, language: Language) -> Any:
        try:
            received = self.client.send(call)
            if received.status == 401:
                raise OutageError(f"{self.client.name} {NO_CREDENTIALS}")
            if language is not Language.FLUX or received.status != 200:
                return json_of(received)
        except ClearlineError as error:
            self.client.check(probe_for(language.plugin))
            raise QueryError(self.client.without_secrets(str(error))) from None
        return b"".join(received.chunks).decode(errors="replace")
