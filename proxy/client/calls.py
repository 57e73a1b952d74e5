"""The HTTP calls that Grafana's data sources make of a query."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from multidict import CIMultiDict

from clearline.grafana.dashboard.built_ins import Timing
from clearline.grafana.dashboard.queries import SentQuery
from clearline.grafana.dashboard.targets import Language
from clearline.proxy.dialects.base import PanelQuery
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form, form_of

_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@dataclass(frozen=True)
class DataSource:
    """The settings of Grafana's data source that shape its calls."""

    db: str = ""
    org: str = ""
    interval: int = 0  # milliseconds: the scrape interval, or the shortest step; 0 for the default

    def calls(self, query: SentQuery) -> list[Call]:
        """Two for a PromQL query of the type Both, the range first."""
        calls = [self.call(query.text, query.language, query.timing)] if query.is_range else []
        if query.is_instant:
            calls.append(instant_call(query.text, str(query.timing.span.end / 1000)))
        return calls

    def call(self, text: str, language: Language, timing: Timing) -> Call:
        if language is Language.PROMQL:
            start, end = (moment - (moment + timing.offset) % timing.step for moment in timing.span)
            first, last, step = (str(one / 1000) for one in (start, end, timing.step))
            return _posted("query_range", query=text, start=first, end=last, step=step)
        dialect = next(one for one in DIALECTS if one.language == language.value.lower())
        given = {"db": self.db, "org": self.org}
        fields = {name: given[name] for name in dialect.payload_fields if given.get(name)}
        caller = Call("POST", "", CIMultiDict(_FORM), Form(()))
        return dialect.panel_call(PanelQuery(text, *timing.span, timing.step, fields), caller)


def instant_call(text: str, seconds: str) -> Call:
    return _posted("query", query=text, time=seconds)


def probe_for(plugin: str) -> Call:
    """A question that this type of database answers whenever it is well."""
    return get_call("/ping") if plugin == "influxdb" else instant_call("1+1", str(int(time.time())))


def get_call(path: str, parameters: Mapping[str, str] | None = None) -> Call:
    return Call("GET", path, CIMultiDict(), form_of(**parameters or {}))


def _posted(route: str, **fields: str) -> Call:
    return Call("POST", f"/api/v1/{route}", CIMultiDict(_FORM), Form(()), form_of(**fields))
