"""The upstream, as the place where a dashboard's variables are looked up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clearline.grafana.dashboard.built_ins import Timing
from clearline.grafana.dashboard.document import QueryError
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import TimeRange
from clearline.proxy.model.errors import ClearlineError
from clearline.proxy.preview.calls import DataSource, get_call, instant_call
from clearline.proxy.preview.replies import json_of
from clearline.proxy.preview.routes import Routes
from clearline.proxy.web.call import Call

_UNUSED = Timing(TimeRange(0, 1), 1, 1)  # InfluxDB's queries have their times in their text.


@dataclass(frozen=True)
class UpstreamDatabase:
    routes: Routes
    source: DataSource

    def prometheus(self, route: str, parameters: Mapping[str, str]) -> Any:
        if route == "query":
            return self._ask(instant_call(parameters["query"], parameters["time"]))
        return self._ask(get_call(f"/api/v1/{route}", parameters))

    def influxql(self, query: str) -> Any:
        return self._ask(self.source.call(query, Language.INFLUXQL, _UNUSED))

    def flux(self, script: str) -> str:
        return str(self._ask(self.source.call(script, Language.FLUX, _UNUSED), is_json=False))

    def _ask(self, call: Call, *, is_json: bool = True) -> Any:
        try:
            received = self.routes.direct.send(call)
            if is_json or received.status != 200:
                return json_of(received)
        except ClearlineError as error:
            self.routes.check_upstream()
            raise QueryError(self.routes.without_secrets(str(error))) from None
        return b"".join(received.chunks).decode(errors="replace")
