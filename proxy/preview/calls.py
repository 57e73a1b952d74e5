"""The HTTP calls that Grafana's data sources make of a query."""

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
        dialect = next(one for one in DIALECTS if one.language == language.value.lower())
        given = {"db": self.db, "org": self.org}
        fields = {name: given[name] for name in dialect.payload_fields if given.get(name)}
        caller = Call("POST", "", CIMultiDict(_FORM), Form(()))
        return dialect.panel_call(PanelQuery(text, *timing.span, timing.step, fields), caller)


def instant_call(text: str, seconds: str) -> Call:
    form = form_of(query=text, time=seconds)
    return Call("POST", "/api/v1/query", CIMultiDict(_FORM), Form(()), form)


def get_call(path: str, parameters: Mapping[str, str] | None = None) -> Call:
    return Call("GET", path, CIMultiDict(), form_of(**parameters or {}))
