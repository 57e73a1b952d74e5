"""Compares one panel of the original with the same panel of the converted dashboard."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from clearline.grafana.convert.conversion import CROWDED, Conversion, ConvertedPanel
from clearline.grafana.convert.counting import is_bucket
from clearline.grafana.convert.identity import uid_of
from clearline.grafana.convert.marks import RAW, has_pseudo_label, is_raw, view_of, without_mark
from clearline.grafana.convert.readings import smoothed_readings
from clearline.grafana.dashboard.document import Json
from clearline.grafana.dashboard.model import LINE_PANELS, Panel, is_expression
from clearline.grafana.dashboard.names import legend_of
from clearline.grafana.dashboard.queries import PanelQueries, SentQuery
from clearline.grafana.dashboard.reducers import reduced
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.targets import Language, returns_lines
from clearline.grafana.dashboard.tiles import Tile
from clearline.grafana.dashboard.time_range import Period
from clearline.grafana.dashboard.variables import Filler
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.client import read_query
from clearline.proxy.preview.lines import Drawn, StyledLine, styled_lines
from clearline.proxy.preview.measuring import Cost, Side, measure, with_recent_replies
from clearline.proxy.preview.originals import RAW_BEHIND
from clearline.proxy.preview.pictures import picture_of
from clearline.proxy.preview.routes import Routes, with_headers
from clearline.proxy.web.call import Call

_MOST_PLAYED = 4  # refreshes. Where a cycle is longer, these stand for the others.
_MANY = 10  # series; of fewer, the view outliers would return all
_REASONS = {
    "histogram": "its series are histogram buckets",
    "states": "its values keep to a few levels, or seldom change",
}
_NUMBER = r"-?[0-9](?:[0-9,]*[0-9])?(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?"
_RAW_RANGE = re.compile(rf"; raw ({_NUMBER}) to ({_NUMBER})")


class Compared(NamedTuple):
    """One call by both routes."""

    position: int  # of its target in the panel
    ref_id: str
    legend: str
    query: SentQuery
    raw: Side
    through: Side
    is_added: bool  # It is that of a density panel, which the original does not have.

    @property
    def is_changed(self) -> bool:
        raw, through = self.raw.reading, self.through.reading
        return not is_raw(through.view) and not through.has_the_lines_of(raw)


class Comparison(NamedTuple):
    """The page gets every summary, and a picture when its panel comes into view."""

    summary: Json
    picture: bytes = b""
    queries: tuple[Json, ...] = ()


@dataclass(frozen=True)
class Comparer:
    """`period` is the range of the refresh that is drawn, and `refresh` the time between two."""

    routes: Routes
    source: DataSource
    period: Period
    refresh: int

    @property
    def cycle(self) -> int:
        """Of so many refreshes, one finds its last reply older than `cache_max_age`."""
        return max(1, -(-self.routes.max_age // self.refresh))

    def compare(
        self,
        converted: ConvertedPanel,
        calls: list[Compared],
        filler: Filler,
        takes_raw_behind: bool,
    ) -> Comparison:
        own = [call for call in calls if not call.is_added]
        added = [call for call in calls if call.is_added]
        shown = added or own
        crowded = [call.position for call in own if _is_crowded(call, converted)]
        through = [Drawn(c.ref_id, c.legend, c.query, c.through.reading) for c in shown]
        is_density = any(one.reading.view == "density" for one in through)
        raw = [Drawn(c.ref_id, c.legend, c.query, c.raw.reading) for c in own]
        raw_lines = styled_lines(converted.panel, filler, raw, is_density)
        errors = [
            f"{call.ref_id}: {error}" if len(own) > 1 else error
            for call in calls
            if (error := call.raw.error or call.through.error)
        ]
        # Only what both routes answered can be compared.
        timed = [call for call in calls if not call.raw.error and not call.through.error]
        span, _ = PanelQueries(converted.panel, filler, self.period).span()
        summary = {
            "outcome": "failed" if errors else _outcome(calls),
            "changed": any(call.is_changed for call in calls),
            "drawable": any(call.raw.reading.lines or call.through.reading.lines for call in calls),
            "errors": errors,
            "note": _note(shown, converted),
            "ranges": dict(_raw_ranges(shown, raw_lines)),
            "crowded": [one for one in crowded if one not in converted.has_density],
            "warnings": _warnings(calls, converted),
            "offers": _offers(own, converted, crowded, takes_raw_behind),
            "direct": reduce(Cost.plus, (call.raw.cost for call in timed), Cost())._asdict(),
            "through": reduce(Cost.plus, (call.through.cost for call in timed), Cost())._asdict(),
            "times": list(span),
        }
        picture = picture_of(converted.panel, filler, raw_lines, through)
        queries = {
            c.query.text: {"name": c.ref_id, "text": c.query.text, "step": c.query.timing.step}
            for c in calls
        }
        return Comparison(summary, picture, tuple(queries.values()))

    def calls(self, conversion: Conversion, tile: Tile, filler: Filler) -> Iterator[Compared]:
        converted, uid = conversion.panels[tile.position], uid_of(conversion.dashboard)
        panel = converted.panel
        # A density panel may have taken half of this one's width, and so have changed its step.
        copies = open_dashboard(conversion.dashboard).panels() if converted.densities else []
        narrowed = next((copy for copy in copies if copy.node is panel.node), panel)
        for query in converted.queries:
            target, language = query.target, query.language
            position = panel.targets.index(target)
            if target.hidden:
                continue
            sent = [(narrowed, target.spec)]
            if position in converted.densities:
                added = next(copy for copy in copies if copy.id == converted.densities[position])
                sent.append((added, added.targets[0].spec))
            legend = filler.fill(legend_of(target.spec, language))
            original = PanelQueries(
                panel, filler, self.period, tile.box.width, self.source.interval
            )
            raws = self.source.calls(original.sent(without_mark(target.spec, language), language))
            for copy, spec in sent:
                is_added, headers = copy is not narrowed, _headers(copy, uid)
                own = replace(original, panel=copy, columns=_columns(copy, tile))
                asked = own.sent(spec, language)
                for raw, calls in zip(
                    raws, self._refreshes(own, spec, language, headers), strict=False
                ):
                    plain = None if is_added else read_query(raw).call  # no pseudo label
                    direct, through = measure(self.routes, plain, *calls[-2:])
                    through = with_recent_replies(
                        self.routes, through, calls[-self.cycle :], self.cycle
                    )
                    yield Compared(
                        position, target.ref_id, legend, asked, direct, through, is_added
                    )

    def _refreshes(
        self, queries: PanelQueries, spec: Json, language: Language, headers: dict[str, str]
    ) -> Iterator[list[Call]]:
        """For each of a target's calls, that call in the last few refreshes, the newest last."""
        ages = range(min(max(2, self.cycle), _MOST_PLAYED))
        periods = [self.period.earlier(age * self.refresh) for age in reversed(ages)]
        sent = [replace(queries, period=period).sent(spec, language) for period in periods]
        for calls in zip(*map(self.source.calls, sent), strict=True):
            yield [with_headers(call, headers) for call in calls]


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _outcome(calls: list[Compared]) -> str:
    if any(call.is_changed for call in calls):
        return "changed"
    return "unchanged" if any(call.raw.reading.lines for call in calls) else "empty"


def _columns(panel: Panel, tile: Tile) -> float:
    box = panel.place.box
    return min(box.width, tile.box.width) if box and not panel.place.repeat else tile.box.width


def _headers(panel: Panel, uid: str) -> dict[str, str]:
    """What Grafana tells a data source about the panel, and Clearline chooses a view by."""
    headers = {"X-Panel-Plugin-Id": panel.kind, "X-Dashboard-Uid": uid, "X-Panel-Id": panel.id}
    if any(is_expression(target.reference) for target in panel.targets):
        headers["X-Grafana-From-Expr"] = "true"
    texts = {name: str(value or "").strip() for name, value in headers.items()}
    return {name: text for name, text in texts.items() if text and text.isprintable()}


def _can_be_marked(converted: ConvertedPanel) -> bool:
    """A comment would lose against a pseudo label, and an expression always gets raw data."""
    queries = [query for query in converted.queries if returns_lines(query.target.spec)]
    return (
        bool(queries)
        and not any(has_pseudo_label(query.target.spec, query.language) for query in queries)
        and not any(is_expression(target.reference) for target in converted.panel.targets)
    )


def _is_crowded(call: Compared, converted: ConvertedPanel) -> bool:
    lines = call.raw.reading.lines
    return (
        converted.panel.kind in LINE_PANELS
        and len(lines) >= CROWDED
        and len(lines[0].times) > 1
        and not any(is_bucket(line.labels) for line in lines)
    )


def _offers(
    own: list[Compared], converted: ConvertedPanel, crowded: list[int], takes_raw_behind: bool
) -> list[str]:
    if not _can_be_marked(converted):
        return []
    if converted.panel.kind not in LINE_PANELS:
        marks = (view_of(query.target.spec, query.language) for query in converted.queries)
        return ["raw"] if any(mark and not is_raw(mark) for mark in marks) else []
    has_many = any(len(call.raw.reading.lines) > _MANY for call in own)
    fleet_views = ["patterns"] if crowded else []
    fleet_views += ["density"] if set(crowded) - converted.has_density else []
    line_views = ["raw", "smooth", *([RAW_BEHIND] if takes_raw_behind else [])]
    return [*line_views, *(["outliers"] if has_many else []), *fleet_views]


def _note(shown: list[Compared], converted: ConvertedPanel) -> str:
    changed = [call for call in shown if call.is_changed]
    if not changed:
        return _why_unchanged(shown, converted)
    notes = {call.ref_id: "; ".join(call.through.reading.notes) for call in changed}
    if any(call.is_added for call in changed):
        return f"{'; '.join(notes.values())}, in a Heatmap panel that is added beside the lines"
    if len(set(notes.values())) == 1 and len(changed) == len(shown):
        return notes[changed[0].ref_id]
    return " · ".join(f"{name}: {note}" for name, note in notes.items())


def _raw_ranges(shown: list[Compared], raw: list[StyledLine]) -> Iterator[tuple[str, Json | None]]:
    """The proxy knows no units. So the page writes this part of a note again, or leaves it out."""
    for call in shown:
        units = {one.appearance.unit for one in raw if one.ref_id == call.ref_id}
        for found in _RAW_RANGE.finditer("; ".join(call.through.reading.notes)):
            ends = [float(end.replace(",", "")) for end in found.groups()]
            yield found[0], {"ends": ends, "unit": min(units)} if len(units) == 1 else None


def _why_unchanged(shown: list[Compared], converted: ConvertedPanel) -> str:
    reasons = []
    for query, advice in zip(converted.queries, converted.advice, strict=True):
        mark = view_of(query.target.spec, query.language)
        if query.target.hidden:
            continue
        if mark and is_raw(mark):
            reasons.append(advice.reason if advice.view == RAW else "it is marked raw")
        elif not mark and advice.reason.startswith("raw: "):
            reasons.append(advice.reason.removeprefix("raw: "))
    for call in shown:
        reading = call.through.reading
        if not is_raw(reading.view):
            reasons += [note[:1].lower() + note[1:] for note in reading.notes]
        elif reading.lines and (reason := reading.facts.get("reason")):
            is_flat = not any(reduced(line.values, "range") > 0 for line in reading.lines)
            reasons.append(
                "its values do not change"
                if is_flat and reason == "states"
                else _REASONS.get(reason, reason)
            )
    return f"Unchanged: {'; '.join(dict.fromkeys(reasons))}" if reasons else "Unchanged"


def _warnings(calls: list[Compared], converted: ConvertedPanel) -> list[str]:
    found = [warning for call in calls for warning in call.through.reading.warnings]
    found += [sentence(warning) for call in calls for warning in call.query.warnings]
    changed = [call for call in calls if call.is_changed and not call.is_added]
    if changed and converted.panel.kind in LINE_PANELS:
        against = [advice.reason for advice in converted.advice if advice.view == RAW]
        found += [f"Raw suits this panel better: {reason}" for reason in against]
        found += map(sentence, smoothed_readings(converted.panel, converted.queries))
    return list(dict.fromkeys(found))
