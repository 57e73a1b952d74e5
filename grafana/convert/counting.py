"""Counts the series that a query draws when its dashboard is opened."""

import time
from collections.abc import Callable, Mapping
from functools import cache

from clearline.grafana.convert.marks import without_mark
from clearline.grafana.convert.sources import Query
from clearline.grafana.dashboard.built_ins import Timing, fill_built_ins
from clearline.grafana.dashboard.document import QueryError
from clearline.grafana.dashboard.influxql_builder import counting_query, with_variables
from clearline.grafana.dashboard.lookups import Database, LookUps
from clearline.grafana.dashboard.model import Dashboard, Panel
from clearline.grafana.dashboard.targets import Language, code_of
from clearline.grafana.dashboard.time_range import opening_period
from clearline.grafana.dashboard.variables import Filler, Variables, no_look_up

Labels = dict[str, str]
ListSeries = Callable[[Language, str, Timing], list[Labels]]
"""Runs PromQL or InfluxQL and gives each series' labels, or raises QueryError."""

# Enough to notice series that come and go, and few enough to cost the database little.
_STEPS = 12
_SHORTEST_RATE_INTERVAL = 300_000


class SeriesCounter:
    """Without a `database`, variables keep their saved values."""

    def __init__(
        self, dashboard: Dashboard, plugin: str, list_series: ListSeries, database: Database | None
    ) -> None:
        period, self.warnings = opening_period(dashboard.time_settings(), int(time.time()) * 1000)
        step = max(1, period.span.length // _STEPS // 1000) * 1000
        rate_interval = max(step, _SHORTEST_RATE_INTERVAL)
        # The last step is the range's end, so that series which have only just begun are counted.
        self._timing = Timing(period.span, step, rate_interval, offset=-period.span.end)
        self._list_series = cache(list_series)
        look_up = LookUps(database, plugin) if database else no_look_up
        self._variables = Variables(dashboard, period.span, look_up, strict=True)

    def count(self, query: Query, panel: Panel) -> int:
        language, target = query.language, without_mark(query.target.spec, query.language)
        if language is Language.FLUX:
            raise QueryError("Flux queries are not counted")
        filler = self._first_repeat(panel)
        if language is Language.INFLUXQL_BUILDER:
            language, text = Language.INFLUXQL, counting_query(with_variables(target, filler))
        else:
            text = filler.query(code_of(target, language), language)
        text = fill_built_ins(text, language, self._timing, exact=True)
        series = self._list_series(language, text, self._timing)
        if any(map(is_bucket, series)):
            raise QueryError("its series are histogram buckets")
        return len(series)

    def _first_repeat(self, panel: Panel) -> Filler:
        repeat = {
            name: option
            for name in panel.place.repeated & panel.scope.keys()
            for option in self._variables.selection(panel.scope[name]).selected[:1]
        }
        return Filler(self._variables, panel.scope, repeat)


def is_bucket(labels: Mapping[str, str]) -> bool:
    return "le" in labels or "vmrange" in labels
