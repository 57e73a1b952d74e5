"""One dashboard over one time range and with one set of variables, ready to be compared."""

import time
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace

from clearline.grafana.convert.conversion import Pick
from clearline.grafana.dashboard.document import Json, text_at, v2_spec
from clearline.grafana.dashboard.model import Scope
from clearline.grafana.dashboard.overrides import panel_style
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.tiles import MOST_REPEATS, Group, Tile, lay_out
from clearline.grafana.dashboard.time_range import read_range
from clearline.grafana.dashboard.variables import as_title
from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.units import SECOND, parse_duration
from clearline.proxy.preview.calls import Asker, DataSource
from clearline.proxy.preview.comparison import Comparer, Comparison
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.routes import Routes
from clearline.proxy.preview.selection import Selection, Values, narrowed

_USUAL_REFRESH = 60  # seconds


@dataclass(frozen=True)
class Wish:
    """What to show. What it leaves empty is as the dashboard was saved."""

    start: str = ""
    end: str = ""
    values: Values = field(default_factory=dict)
    insist: bool = False  # on values that the upstream does not offer

    def times(self, original: Original) -> tuple[str, str]:
        saved = open_dashboard(original.document).time_range()
        if not read_range(*saved, time.time()):
            saved = "now-1h", "now"
        start, end = self.start or saved[0], self.end or ("now" if self.start else saved[1])
        if not read_range(start, end, time.time()):
            raise BadRequestError(
                f"from {quoted(start)} to {quoted(end)} is not a time range; write the earlier "
                "time first, like now-6h or 2026-01-31 12:00"
            )
        return start, end


class Board:
    """Making one looks up the variables. Its clock then stands still, so all panels agree."""

    def __init__(self, original: Original, wish: Wish, routes: Routes, source: DataSource) -> None:
        self.original, self._times = original, wish.times(original)
        self._now, self._refresh = time.time(), _refresh_seconds(original.document)
        span = read_range(*self._times, self._now)
        assert span is not None
        self._span = span
        self._selection = Selection(original, routes, source, span)
        self._selection.choose(wish.values, insist=wish.insist)
        self._panels = self._selection.dashboard.panels()
        self._default = original.converted({})
        self._groups = lay_out(self._panels, self._repeat_values)
        self.tiles = [tile for group in self._groups for tile in group.tiles]
        later = Asker(source, self._selection.variables, self._times, self._now)
        earlier = replace(later, now=self._now - self._refresh)
        if not read_range(*self._times, earlier.now):  # The range has only just begun.
            earlier = later
        self._comparer = Comparer(routes, earlier, later)

    def has_queries(self, tile: Tile) -> bool:
        queries = self._default.panels[tile.position].queries
        return any(not query.target.hidden for query in queries)

    def compare(self, tile: Tile, pick: Pick | None) -> Comparison:
        conversion = self.original.converted({tile.position: pick}) if pick else self._default
        return self._comparer.compare(conversion, tile, self._scope(tile))

    def outline(self) -> Json:
        """All that the page can show before any panel has been asked for."""
        start, end = self._times
        return {
            "title": self.original.title,
            "from": start if start.startswith("now") else str(1000 * self._span.start),
            "to": end if end.startswith("now") else str(1000 * self._span.end),
            "now": 1000 * self._now,
            "refresh": 1000 * self._refresh if end == "now" else 0,
            "variables": self._selection.controls,
            "warnings": list(dict.fromkeys(self._selection.warnings)),
            "groups": [self._group(group) for group in self._groups],
        }

    def _repeat_values(self, name: str, scope: Scope) -> list[str]:
        selection = self._selection
        if scope[name].kind == "datasource":
            return []
        values = selection.variables.values(scope[name], selection.language, scope)
        if len(values) > MOST_REPEATS:
            selection.warnings.append(
                f"${name} repeats panels {len(values):,} times. "
                f"Only the first {MOST_REPEATS} are shown and measured."
            )
        return values

    def _scope(self, tile: Tile) -> Scope:
        return narrowed(self._panels[tile.position].scope, tile.values)

    def _group(self, group: Group) -> Json:
        scope = narrowed(self._panels[group.tiles[0].position].scope, group.values)
        titles = [as_title(section.title, scope) for section in group.sections]
        return {
            "title": " › ".join(filter(None, titles)),  # noqa: RUF001
            "collapsed": any(section.collapsed for section in group.sections),
            "tiles": [self._tile(tile) for tile in group.tiles],
        }

    def _tile(self, tile: Tile) -> Json:
        converted = self._default.panels[tile.position]
        panel = converted.panel
        has_queries = self.has_queries(tile)
        reason = (
            "left as it is: its queries are hidden" if converted.queries else converted.notes[0]
        )
        return {
            "title": as_title(panel.title, self._scope(tile)),
            "box": astuple(tile.box),
            "left": "" if has_queries else reason.capitalize(),
            **panel_style(panel),
        }


def _refresh_seconds(document: Json) -> int:
    text = text_at(document, "refresh") or text_at(v2_spec(document), "timeSettings", "autoRefresh")
    with suppress(ValueError):
        return parse_duration(text) // SECOND or _USUAL_REFRESH
    return _USUAL_REFRESH
