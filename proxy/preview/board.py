"""One dashboard over one time range and with one set of variables, ready to be compared."""

from dataclasses import astuple

from clearline.grafana.convert.conversion import Conversion
from clearline.grafana.dashboard.appearance import reducer_of
from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.lookups import LookUps
from clearline.grafana.dashboard.model import ALL, Scope, Variable
from clearline.grafana.dashboard.options import Option
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.steps import SCRAPE_INTERVAL, read_interval
from clearline.grafana.dashboard.tiles import MOST_REPEATS, Group, Tile, lay_out
from clearline.grafana.dashboard.variables import Filler, Selection, Variables, no_look_up
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.database import UpstreamDatabase
from clearline.proxy.preview.comparison import Comparer, Comparison, sentence
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import Original, Picks
from clearline.proxy.preview.routes import Routes

_USUAL_REFRESH = 60_000  # milliseconds
_WITHOUT_VALUES = ("datasource", "adhoc", "groupby")
_MOST_OPTIONS = 2000


class Board:
    """Making one looks up the variables. Its clock then stands still, so all panels agree.

    One that `is_offline` asks nothing, and is good only for its outline.
    """

    def __init__(
        self,
        original: Original,
        opening: Opening,
        routes: Routes,
        source: DataSource,
        *,
        is_offline: bool = False,
    ) -> None:
        dashboard = open_dashboard(original.document)
        self._original, self._panels, self._chosen = original, dashboard.panels(), opening.values
        self._period, unread = opening.period(original.document)
        self._warnings = [f"{sentence(text)}." for text in unread]
        database = UpstreamDatabase(routes.direct, source)
        online = LookUps(database, original.plugin, source.interval or SCRAPE_INTERVAL)
        look_up = no_look_up if is_offline else online
        span = self._period.span
        self._variables = Variables(dashboard, span, look_up, opening.values, opening.insisted)
        self._controls = list(filter(None, map(self._settle, dashboard.variables())))
        if is_offline:
            self._warnings.clear()
        self._default = original.converted({})
        self._latest: tuple[object, Conversion] = ({}, dict(original.series)), self._default
        self._groups = lay_out(self._panels, self._repeat_values)
        self.tiles = [tile for group in self._groups for tile in group.tiles]
        refresh = read_interval(text_at(dashboard.time_settings(), "autoRefresh"))
        self._comparer = Comparer(routes, source, self._period, refresh or _USUAL_REFRESH)

    def has_queries(self, tile: Tile) -> bool:
        queries = self._default.panels[tile.position].queries
        return any(not query.target.hidden for query in queries)

    def compare(self, tile: Tile, picks: Picks) -> Comparison:
        """With the panel as the download has it, under these picks of the whole dashboard."""
        filler = self._filler(tile)
        calls = list(self._comparer.calls(self._converted(picks), tile, filler))
        if samples := sum("overlay" in x.labels for c in calls for x in c.through.reading.lines):
            self._original.series[tile.position] = samples
        # With --raw-behind, the default has the samples already.
        takes_raw_behind = self._default.panels[tile.position].takes_raw_behind
        offers_it = takes_raw_behind and not self._original.plan.raw_behind
        converted = self._converted(picks).panels[tile.position]
        return self._comparer.compare(converted, calls, filler, offers_it)

    def _converted(self, picks: Picks) -> Conversion:
        key = dict(picks), dict(self._original.series)
        if key != self._latest[0]:
            self._latest = key, self._original.converted(picks)
        return self._latest[1]

    def outline(self) -> Json:
        """All that the page can show before any panel has been asked for."""
        period = self._period
        return {
            "title": self._original.title,
            "from": period.start if period.start.startswith("now") else str(period.span.start),
            "to": period.end if period.end.startswith("now") else str(period.span.end),
            "now": period.clock.now,
            "refresh": self._comparer.refresh if period.end == "now" else 0,
            "max_age": self._comparer.routes.max_age,
            "cycle": self._comparer.cycle,
            "variables": self._controls,
            "warnings": list(dict.fromkeys(self._warnings)),
            "groups": [self._group(group) for group in self._groups],
        }

    def _settle(self, variable: Variable) -> Json | None:
        """Gives its control, if the page shows one."""
        name = variable.name
        if variable.kind == "adhoc" and variable.spec.get("filters"):
            self._warnings.append(f"The ad hoc filters of ${name} are not applied.")
        if variable.kind in _WITHOUT_VALUES:
            return None
        selection = self._variables.selection(variable)
        offered = {option.value for option in selection.offered}
        others = [option.value for option in selection.selected if option.value not in offered]
        shown = {word for option in selection.selected for word in (option.value, option.text)}
        dropped = [value for value in self._chosen.get(name, ()) if value not in {ALL, *shown}]
        if selection.problem:
            self._warnings.append(f"${name} could not be looked up: {selection.problem}")
        elif dropped:
            self._warnings.append(f"${name} does not offer {', '.join(dropped)} here.")
        elif offered and others:
            self._warnings.append(f"${name} does not offer {', '.join(others)}.")
        is_hidden = variable.kind == "constant" or variable.spec.get("hide") in (2, "hideVariable")
        return None if is_hidden else _control(variable, selection)

    def _repeat_values(self, name: str, scope: Scope) -> list[Option]:
        if scope[name].kind == "datasource":
            return []
        values = self._variables.selection(scope[name]).selected
        if len(values) > MOST_REPEATS:
            self._warnings.append(
                f"${name} repeats panels {len(values):,} times. "
                f"Only the first {MOST_REPEATS} are shown and measured."
            )
        return values

    def _filler(self, tile: Tile) -> Filler:
        return Filler(self._variables, self._panels[tile.position].scope, tile.values)

    def _group(self, group: Group) -> Json:
        filler = Filler(self._variables, self._panels[group.tiles[0].position].scope, group.values)
        titles = [filler.fill(section.title, "text") for section in group.sections]
        return {
            "title": " › ".join(filter(None, titles)),  # noqa: RUF001
            "collapsed": any(section.collapsed for section in group.sections),
            "tiles": [self._tile(tile) for tile in group.tiles],
        }

    def _tile(self, tile: Tile) -> Json:
        converted = self._default.panels[tile.position]
        panel = converted.panel
        reason = (
            "left as it is: its queries are hidden" if converted.queries else converted.notes[0]
        )
        return {
            "title": self._filler(tile).fill(panel.title, "text"),
            "position": tile.position,
            "box": astuple(tile.box),
            "left": "" if self.has_queries(tile) else sentence(reason),
            "reducer": reducer_of(panel),
        }


def _control(variable: Variable, selection: Selection) -> Json:
    """A variable as the page shows it. One without options is a text box."""
    every = [Option(ALL, "All")] if variable.offers_all else []
    selected = every if selection.is_all else selection.selected
    listed = [*every, *selection.offered[:_MOST_OPTIONS], *selected] if selection.offered else []
    return {
        "name": variable.name,
        "label": text_at(variable.spec, "label") or variable.name,
        "values": [option.value for option in selected],
        "text": " + ".join(option.text for option in selected),
        "options": list({option.value: option.text for option in listed}.items()),
        "multi": variable.is_multi,
    }
