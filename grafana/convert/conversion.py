"""Converts one dashboard, and says what became of each panel."""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field

from clearline.grafana.convert.advice import LINE_PANELS, advise
from clearline.grafana.convert.counting import ListSeries, NotCountedError, SeriesCounter
from clearline.grafana.convert.density_panel import density_panel, shows_density_of
from clearline.grafana.convert.document import Json, all_panels, objects_at, text_at
from clearline.grafana.convert.identity import rename_as_copy
from clearline.grafana.convert.layout import insert_beside
from clearline.grafana.convert.library import (
    FetchModel,
    drop_unused_elements,
    library_uid,
    unlinked,
)
from clearline.grafana.convert.queries import has_pseudo_label, mark, returns_lines, view_of
from clearline.grafana.convert.repointing import (
    drop_unused_inputs,
    repoint_dashboard,
    repoint_panel,
)
from clearline.grafana.convert.sources import Query, Source, Sources
from clearline.grafana.convert.time_range import opening_range

CROWDED = 30


@dataclass(frozen=True)
class Plan:
    datasource: str
    """The uid of the Clearline data source."""
    replaces: Sequence[str] = ()
    """The data sources that it stands in for. Empty means the only one that a dashboard has."""
    list_series: ListSeries | None = None
    installed: Sequence[Json] = ()
    fetch_library_panel: FetchModel | None = None


@dataclass
class Conversion:
    dashboard: Json
    replaced: set[Source]
    """Empty if no panel reads a data source that Clearline could stand in for."""
    report: list[str] = field(default_factory=list)


def convert(original: Json, plan: Plan) -> Conversion:
    conversion = _Converter(deepcopy(original), plan).run()
    drop_unused_inputs(conversion.dashboard, original)
    return conversion


class _Converter:
    def __init__(self, dashboard: Json, plan: Plan) -> None:
        self._dashboard = dashboard
        self._plan = plan
        self._sources = Sources(dashboard, plan.installed)
        self._counter = plan.list_series and SeriesCounter(
            dashboard, opening_range(dashboard, time.time()), plan.list_series
        )

    def run(self) -> Conversion:
        dashboard, plan = self._dashboard, self._plan
        panels = all_panels(dashboard)
        models = [self._model(panel) for panel in panels]
        used = {query.source for model in models for query in self._sources.queries(model or {})}
        chosen = self._sources.choose(used, plan.datasource, plan.replaces)
        library_uids = {library_uid(panel) for panel in panels}

        report = []
        row_repeat = ""
        for panel, model in zip(panels, models, strict=True):
            if panel.get("type") == "row":
                row_repeat = text_at(panel, "repeat")
            elif notes := self._convert_panel(panel, model, chosen, row_repeat):
                title = text_at(panel, "title") or text_at(panel, "libraryPanel", "name")
                report.append(f"panel {panel.get('id', '?')} {title!r}: {'; '.join(notes)}")
        drop_unused_elements(dashboard, library_uids)
        report[:0] = repoint_dashboard(dashboard, self._sources, chosen, plan.datasource)
        rename_as_copy(dashboard)
        return Conversion(dashboard, chosen, report)

    def _model(self, panel: Json) -> Json | None:
        if not library_uid(panel):
            return panel
        return unlinked(panel, self._dashboard, self._plan.fetch_library_panel)

    def _convert_panel(
        self, panel: Json, model: Json | None, chosen: set[Source], row_repeat: str
    ) -> list[str]:
        if model is None:
            return [
                "left as it is: a library panel whose model is missing; export the dashboard "
                "for sharing externally, or use --grafana"
            ]
        queries = [query for query in self._sources.queries(model) if query.source in chosen]
        if not queries:
            has_targets = bool(objects_at(model, "targets"))
            return [f"left as it is: it {'reads other data' if has_targets else 'has no query'}"]

        notes = []
        if model is not panel:
            panel.clear()
            panel.update(model)
            notes.append("unlinked from the library, which is unchanged")
        if len(queries) < len(objects_at(panel, "targets")):
            notes.append("its other queries are left as they are")
        if panel.get("alert"):
            notes.append("its legacy alert is copied too, and would notify twice")
        repoint_panel(panel, queries, self._plan.datasource)
        outcomes: dict[str, list[str]] = {}
        for query in queries:
            outcomes.setdefault(self._mark(query, panel), []).append(text_at(query.target, "refId"))
        notes[:0] = [
            outcome if len(outcomes) == 1 else f"{', '.join(names)}: {outcome}"
            for outcome, names in outcomes.items()
        ]
        if self._counter and panel.get("type") in LINE_PANELS:
            notes += self._add_density(panel, queries, self._counter, row_repeat)
        return notes

    def _mark(self, query: Query, panel: Json) -> str:
        if (view := view_of(query.target, query.language)) is not None:
            return f"already marked {view!r}"
        advice = advise(query, panel, all_panels(self._dashboard))
        if not advice.view:
            return advice.reason
        editor = query.target.get("editorMode")
        mark(query.target, query.language, advice.view)
        switched = query.target.get("editorMode") != editor
        return f"marked {advice.view!r} ({advice.reason})" + (
            ", and set to Code mode, which keeps the mark" if switched else ""
        )

    def _add_density(
        self, panel: Json, queries: list[Query], counter: SeriesCounter, row_repeat: str
    ) -> list[str]:
        notes = []
        counts = []
        for query in queries:
            target = query.target
            name = text_at(target, "refId") or "the query"
            if target.get("hide") or not returns_lines(target):
                continue
            if has_pseudo_label(target, query.language):  # It would overrule the density mark.
                continue
            try:
                counts.append(counter.count(query, {row_repeat, text_at(panel, "repeat")}))
            except NotCountedError as reason:
                notes.append(f"{name} was not counted: {reason}")
                continue
            if counts[-1] < CROWDED:
                continue
            if self._has_density_panel(query):
                notes.append(f"{name} already has a density panel")
            else:
                added = density_panel(panel, query, self._plan.datasource)
                insert_beside(self._dashboard, panel, added)
                notes.append(f"{name} is crowded, so density panel {added['id']} is added")
        return [f"{' + '.join(map(str, counts))} series", *notes] if counts else notes

    def _has_density_panel(self, query: Query) -> bool:
        return any(
            shows_density_of(candidate, query)
            for panel in all_panels(self._dashboard)
            for candidate in self._sources.queries(panel)
        )
