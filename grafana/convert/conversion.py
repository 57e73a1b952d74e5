"""Converts one dashboard of either schema, and says what became of each panel."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

from clearline.grafana.convert import raw_behind
from clearline.grafana.convert.choose_mark import Advice, advise, readers_by_id
from clearline.grafana.convert.classic_editor import ClassicEditor
from clearline.grafana.convert.counting import ListSeries, SeriesCounter
from clearline.grafana.convert.density_panel import density_panel, series_key, shows_density
from clearline.grafana.convert.editor import Editor, FetchModel
from clearline.grafana.convert.identity import is_copy, rename_as_copy
from clearline.grafana.convert.marks import (
    RAW,
    SHARED,
    has_pseudo_label,
    is_raw,
    mark,
    view_of,
    without_mark,
)
from clearline.grafana.convert.readings import smoothed_readings
from clearline.grafana.convert.repointing import repoint_dashboard, repoint_panel
from clearline.grafana.convert.sources import Kind, Query, Source, Sources
from clearline.grafana.convert.v2_editor import V2Editor
from clearline.grafana.dashboard.document import Json, QueryError, as_text
from clearline.grafana.dashboard.lookups import Database
from clearline.grafana.dashboard.model import LINE_PANELS, Panel
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.targets import returns_lines
from clearline.grafana.dashboard.v2 import V2Dashboard

CROWDED = 30


@dataclass(frozen=True)
class Pick:
    """What a user chose for one panel, in place of the converter's own advice."""

    view: str = ""
    densities: tuple[int, ...] = ()
    """The targets that get a density panel, by their position in the panel."""
    raw_behind: bool = False
    series: int = 0
    """How many series the panel draws, if that is known. The more, the fainter their samples."""


@dataclass(frozen=True)
class Plan:
    datasource: str
    """The uid of the Clearline data source. If it is empty, every reference stays as it is."""
    replaces: Sequence[str] = ()
    """The data sources that it stands in for. Empty means the only one that a dashboard has."""
    list_series: ListSeries | None = None
    database: Database | None = None
    """Where the variables of the queries that are counted are looked up."""
    installed: Sequence[Json] = ()
    fetch_library_panel: FetchModel | None = None
    picks: Mapping[int, Pick] = field(default_factory=dict)
    """By a panel's position in `Dashboard.panels`, as not every panel has an id."""
    refusal_of: Callable[[str], str] = lambda view: ""
    """Why the proxy would refuse a view, or nothing."""
    raw_behind: bool = False
    """Draw the samples with each smoothed line, unless another view is picked for its panel."""


@dataclass
class ConvertedPanel:
    """One of the original's panels, as it is in the copy."""

    panel: Panel
    notes: list[str]
    queries: list[Query] = field(default_factory=list)
    """Those that now read through Clearline. `advice` has an entry for each."""
    advice: list[Advice] = field(default_factory=list)
    densities: dict[int, int] = field(default_factory=dict)
    """The id of each density panel that was picked, by its target's position."""
    has_density: set[int] = field(default_factory=set)
    """The targets that had a density panel before, and so get no second one."""
    takes_raw_behind: bool = False


@dataclass
class Conversion:
    dashboard: Json
    replaced: set[Source]
    """Empty if no panel reads a data source that Clearline could stand in for."""
    report: list[str] = field(default_factory=list)
    panels: list[ConvertedPanel] = field(default_factory=list)


def convert(original: Json, plan: Plan) -> Conversion:
    """`original` is what `unwrap` gives. The copy has the same schema."""
    dashboard = open_dashboard(deepcopy(original))
    editor = V2Editor(dashboard) if isinstance(dashboard, V2Dashboard) else ClassicEditor(dashboard)
    conversion = _Converter(editor, plan).run()
    if plan.datasource and (not is_copy(original) or dashboard.document != original):
        variables = [source for source in conversion.replaced if source.kind is Kind.VARIABLE]
        editor.drop_unused_imports({source.name for source in variables})
    rename_as_copy(dashboard.document)
    return conversion


class _Converter:
    def __init__(self, editor: Editor, plan: Plan) -> None:
        self._editor = editor
        self._dashboard = dashboard = editor.dashboard
        self._plan = plan
        self._sources = Sources(dashboard, plan.installed)
        self._counter: SeriesCounter | None = None
        self._panels = dashboard.panels()
        self._readers = readers_by_id(self._panels)
        self._with_density: set[str] = set()
        """The series that a density panel shows, each as its `series_key`."""

    def run(self) -> Conversion:
        dashboard, plan, sources = self._dashboard, self._plan, self._sources
        models = [self._model(panel) for panel in self._panels]
        queries = [(query, model) for model in models if model for query in sources.queries(model)]
        chosen = sources.choose(
            {query.source for query, _ in queries}, plan.datasource, plan.replaces
        )
        self._with_density = {
            series_key(query, model) for query, model in queries if shows_density(query)
        }
        if plan.list_series and chosen:
            plugin = min(source.plugin for source in chosen)
            self._counter = SeriesCounter(dashboard, plugin, plan.list_series, plan.database)

        report = [f"warning: {text}" for text in self._counter.warnings] if self._counter else []
        converted = []
        for position, (panel, model) in enumerate(zip(self._panels, models, strict=True)):
            pick = plan.picks.get(position, Pick())
            converted.append(self._convert_panel(panel, model, chosen, pick))
            notes = converted[-1].notes
            number = "?" if panel.id is None else panel.id
            report.append(f"panel {number} {(model or panel).title!r}: {'; '.join(notes)}")
        self._editor.finish()
        if plan.datasource:
            report[:0] = repoint_dashboard(self._editor, sources, chosen, plan.datasource)
        return Conversion(dashboard.document, chosen, report, converted)

    def _model(self, panel: Panel) -> Panel | None:
        if not panel.library_uid:
            return panel
        return self._editor.unlinked(panel, self._plan.fetch_library_panel)

    def _convert_panel(
        self, panel: Panel, model: Panel | None, chosen: set[Source], pick: Pick
    ) -> ConvertedPanel:
        if model is None:
            note = (
                "left as it is: a library panel without a usable model; use --grafana, export the "
                "dashboard for sharing externally, or unlink the panel"
            )
            return ConvertedPanel(panel, [note])
        queries = [query for query in self._sources.queries(model) if query.source in chosen]
        if not queries:
            reason = "reads other data" if model.targets else "has no query"
            return ConvertedPanel(model, [f"left as it is: it {reason}"])

        notes = []
        if model is not panel:
            panel = self._editor.replace(panel, model)
            notes.append("unlinked from the library, which is unchanged")
        if len(queries) < len(panel.targets):
            notes.append("its other queries are left as they are")
        if panel.settings.get("alert"):
            notes.append("its legacy alert is copied too, and would notify twice")
        readers = self._readers.get(as_text(panel.id), [])
        advice = [advise(query, panel, readers) for query in queries]
        if is_copy(self._dashboard.document):  # Converting a released copy must change nothing.
            advice = [replace(one, peaks="") for one in advice]
        converted = ConvertedPanel(panel, notes, queries, advice)
        overlaid = [] if pick.view else self._add_samples(converted, readers, pick)
        notes[:0] = self._mark_queries(converted, overlaid, pick)
        if self._plan.datasource:
            repoint_panel(self._editor, panel, queries, self._plan.datasource)
        if self._counter and panel.kind in LINE_PANELS:
            notes += self._add_density(panel, queries, self._counter)
        notes += smoothed_readings(panel, queries)
        self._add_picked_densities(converted, pick)
        return converted

    def _add_samples(
        self, converted: ConvertedPanel, readers: list[Panel], pick: Pick
    ) -> list[Query]:
        """Styles the panel for them, and gives the queries that are to return their samples."""
        panel = converted.panel
        lines = raw_behind.smoothed_lines(panel, converted.queries, converted.advice)
        obstacle = raw_behind.obstacle(panel, lines, readers) if lines else ""
        converted.takes_raw_behind = bool(lines) and not obstacle
        if not lines or not (pick.raw_behind or self._plan.raw_behind):
            return []
        if obstacle:
            converted.notes.append(f"no samples are drawn: {obstacle}")
            return []
        converted.notes += raw_behind.write_legends(panel, lines)
        series = pick.series or sum(self._count(query, panel) for query in lines)
        self._editor.add_overrides(panel, raw_behind.sample_overrides(panel, lines, series))
        return lines

    def _count(self, query: Query, panel: Panel) -> int:
        """Of its series. A query that cannot be counted has one."""
        with suppress(QueryError):
            return self._counter.count(query, panel) if self._counter else 1
        return 1

    def _mark_queries(
        self, converted: ConvertedPanel, overlaid: list[Query], pick: Pick
    ) -> list[str]:
        outcomes: dict[str, list[str]] = {}
        for query, advice in zip(converted.queries, converted.advice, strict=True):
            if query in overlaid:
                outcome = _mark_overlay(query, converted.panel, advice)
            else:
                outcome = _mark(query, converted.panel, advice, pick.view)
            if refusal := self._plan.refusal_of(view_of(query.target.spec, query.language) or ""):
                outcome += f", which Clearline will refuse: {refusal}"
            outcomes.setdefault(outcome, []).append(query.target.ref_id)
        return [
            outcome if len(outcomes) == 1 else f"{', '.join(names)}: {outcome}"
            for outcome, names in outcomes.items()
        ]

    def _add_picked_densities(self, converted: ConvertedPanel, pick: Pick) -> None:
        panel = converted.panel
        for query in converted.queries:
            position = panel.targets.index(query.target)
            if self._has_density_panel(query, panel):
                converted.has_density.add(position)
            elif position in pick.densities and (number := self._insert_density(query, panel)):
                converted.densities[position] = number

    def _add_density(self, panel: Panel, queries: list[Query], counter: SeriesCounter) -> list[str]:
        notes = []
        counts = []
        for query in queries:
            target = query.target
            name = target.ref_id or "the query"
            if target.hidden or not returns_lines(target.spec):
                continue
            if has_pseudo_label(target.spec, query.language):  # It would overrule the density mark.
                continue
            try:
                counts.append(counter.count(query, panel))
            except QueryError as reason:
                notes.append(f"{name} was not counted: {reason}")
                continue
            if counts[-1] < CROWDED:
                continue
            if self._has_density_panel(query, panel):
                notes.append(f"{name} already has a density panel")
                continue
            self._with_density.add(series_key(query, panel))
            if number := self._insert_density(query, panel):
                notes.append(f"{name} is crowded, so density panel {number} is added")
        return [f"{' + '.join(map(str, counts))} series", *notes] if counts else notes

    def _has_density_panel(self, query: Query, panel: Panel) -> bool:
        return bool(self._with_density) and series_key(query, panel) in self._with_density

    def _insert_density(self, query: Query, panel: Panel) -> int | None:
        return self._editor.insert_beside(panel, density_panel(panel, query, self._plan.datasource))


def _mark(query: Query, panel: Panel, advice: Advice, picked: str) -> str:
    spec = query.target.spec
    if picked and returns_lines(spec) and not has_pseudo_label(spec, query.language):
        spec.update(without_mark(spec, query.language))
        advice = Advice(_mark_for(picked, advice), "as picked")
    elif view := view_of(spec, query.language):
        if advice.view == RAW and not is_raw(view) and panel.kind in LINE_PANELS:
            return f"already marked {view!r}, though {RAW!r} suits it ({advice.reason})"
        return f"already marked {view!r}"
    if not advice.mark:
        return advice.reason
    return _write_mark(query, panel, advice.mark, advice.reason_for_mark)


def _mark_overlay(query: Query, panel: Panel, advice: Advice) -> str:
    spec = query.target.spec
    view = f"{view_of(spec, query.language) or advice.mark or 'auto'} {raw_behind.OVERLAY}"
    spec.update(without_mark(spec, query.language))
    return _write_mark(query, panel, view, "smoothed, with the samples drawn faintly")


def _write_mark(query: Query, panel: Panel, view: str, reason: str) -> str:
    spec = query.target.spec
    editor = spec.get("editorMode")
    mark(spec, query.language, view, followed=query.target is not panel.targets[-1])
    switched = spec.get("editorMode") != editor
    return f"marked {view!r} ({reason})" + (
        ", and set to Code mode, which keeps the mark" if switched else ""
    )


def _mark_for(picked: str, advice: Advice) -> str:
    """Raw data is still cached, and a smoothed stack still adds up."""
    if picked == "raw":
        return RAW
    return "smooth window=shared" if picked == "smooth" and advice.view == SHARED else picked
