"""What each tab of the browser is looking at, and the one thread that asks the upstream for it."""

import gc
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

from clearline.grafana.convert.conversion import Pick
from clearline.grafana.dashboard.document import Json
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.client import OutageError
from clearline.proxy.model.errors import BadRequestError, NotFoundError, UpstreamError
from clearline.proxy.preview.board import Board
from clearline.proxy.preview.comparison import RAW_BEHIND, Comparison
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.routes import Routes
from clearline.proxy.runtime.logs import failure

MOST_TABS = 32
_ATTENTION = 10  # seconds. A tab that has not called for longer is taken to be closed.


def wait_for_kernels(routes: Routes) -> None:
    while routes.through.is_compiling():
        time.sleep(0.2)
    # As in a server: a collection that walks all that numba loaded would land in a measurement.
    gc.collect()
    gc.freeze()


def compare(board: Board, number: int, pick: Pick | None) -> Comparison:
    """A fault in one panel must not end the others. Raises OutageError."""
    try:
        return board.compare(board.tiles[number], pick)
    except OutageError:
        raise
    except Exception:
        failure("A panel could not be compared", panel=number)
        error = "Clearline could not read this panel; its terminal says where it failed"
        return Comparison({"outcome": "failed", "errors": [error], "warnings": [], "offers": []})


def _pick_of_view(view: str, compared: Comparison) -> Pick:
    if view == "density":
        return Pick(densities=compared.crowded)
    return Pick(raw_behind=True) if view == RAW_BEHIND else Pick(view)


def _view_of_pick(pick: Pick | None) -> str:
    """As the page names it. The default has no name."""
    return "" if pick is None else RAW_BEHIND if pick.raw_behind else pick.view or "density"


@dataclass
class _Run:
    """One opening of a dashboard. A new time range or variable starts another."""

    number: int
    original: Original
    opening: Opening
    board: Board | None = None
    outline: Json | None = None
    problem: str = ""  # why the work has stopped
    is_outage: bool = False
    waiting: list[int] = field(default_factory=list)
    done: dict[int, Comparison] = field(default_factory=dict)
    news: list[Json] = field(default_factory=list)

    @property
    def has_work(self) -> bool:
        return not self.problem and (self.board is None or bool(self.waiting))


@dataclass
class Tab:
    """One tab of the browser. Nothing that is done in it changes another."""

    run: _Run
    picks: dict[Original, dict[int, Pick]]  # by a panel's position
    in_view: list[int] = field(default_factory=list)
    last_call: float = 0


class Session:
    """Its methods answer at once. `work` sends one query at a time, for what is in view first.

    `opening` is what the command line asked for, with which every dashboard is first shown.
    """

    def __init__(
        self, originals: Sequence[Original], opening: Opening, routes: Routes, source: DataSource
    ) -> None:
        self.originals, self._opening = originals, opening
        self._routes, self._source = routes, source
        self._changed = threading.Condition()
        self._tabs: dict[str, Tab] = {}  # The last to call is the last here.
        self._run_numbers = count()
        self._is_compiling, self._is_closed = routes.through.is_compiling(), False

    def tab(self, name: str, *, is_new: bool, former: str = "", zone: str = "") -> Tab:
        """A new one starts with the choices of `former`, which it is a reload or a copy of."""
        with self._changed:
            if name not in self._tabs and not is_new:
                raise NotFoundError(f"only the last {MOST_TABS} tabs are kept; reload the page")
            tab = self._tabs.pop(name, None) or self._new_tab(self._tabs.get(former), zone)
            self._tabs[name], tab.last_call = tab, time.monotonic()
            if len(self._tabs) > MOST_TABS:
                del self._tabs[next(iter(self._tabs))]
            self._changed.notify()
            return tab

    def open(self, tab: Tab, dashboard: int, asked: Opening) -> None:
        if not 0 <= dashboard < len(self.originals):
            raise NotFoundError("there is no such dashboard; reload the page")
        original, opening = self.originals[dashboard], self._opening.changed_by(asked)
        opening.period(original.document)
        with self._changed:
            tab.run = _Run(next(self._run_numbers), original, opening)
            self._changed.notify()

    def pick(self, tab: Tab, run_number: int, number: int, view: str) -> None:
        """It holds for every repeat of the panel, and outlasts a change of range or variables."""
        with self._changed:
            run, compared = tab.run, self.compared(tab, run_number, number)
            assert run.board is not None
            position, picks = run.board.tiles[number].position, tab.picks[run.original]
            if not view:
                picks.pop(position, None)
            elif view not in compared.summary["offers"]:
                raise BadRequestError("this panel does not offer that view; reload the page")
            else:
                picks[position] = _pick_of_view(view, compared)
            for other, tile in enumerate(run.board.tiles):
                if tile.position == position and other not in run.waiting:
                    run.waiting.insert(0, other)
            run.problem, run.is_outage = "", False  # The upstream may be back.
            self._changed.notify()

    def compared(self, tab: Tab, run_number: int, number: int) -> Comparison:
        run = tab.run
        if run.number != run_number or number not in run.done:
            raise NotFoundError("this panel has not been compared yet")
        return run.done[number]

    def progress(self, tab: Tab, run_number: int, seen: int, in_view: list[int]) -> Json:
        """What has happened since the page had `seen` pieces of news of that run."""
        with self._changed:
            run, tab.in_view = tab.run, in_view
            is_known = run.number == run_number
            return {
                "run": run.number,
                "compiling": self._is_compiling,
                "silence": self._routes.silence(),
                "problem": run.problem,
                "outage": run.is_outage,
                "dashboard": self.originals.index(run.original),
                "outline": None if is_known else run.outline,
                "news": run.news[seen if is_known else 0 :],
                "waiting": list(run.waiting),
            }

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def work(self) -> None:
        while tab := self._next_tab():
            run = tab.run
            try:
                if run.board is None:
                    self._lay_out(run)
                elif self._is_compiling:
                    with suppress(UpstreamError):  # The preview is ending.
                        wait_for_kernels(self._routes)
                        self._is_compiling = False
                else:
                    self._compare_one(tab, run, run.board)
            except OutageError as error:
                with self._changed:
                    run.problem, run.is_outage = str(error), True

    def _new_tab(self, former: Tab | None, zone: str) -> Tab:
        number = next(self._run_numbers)
        if former is None:
            run = _Run(number, self.originals[0], self._opening.changed_by(Opening(zone=zone)))
            return Tab(run, {original: {} for original in self.originals})
        picks = {original: dict(own) for original, own in former.picks.items()}
        return Tab(_Run(number, former.run.original, former.run.opening), picks)

    def _next_tab(self) -> Tab | None:
        with self._changed:
            while not self._is_closed:
                for tab in reversed(self._tabs.values()):
                    if tab.run.has_work and time.monotonic() - tab.last_call < _ATTENTION:
                        return tab
                self._changed.wait()
            return None

    def _lay_out(self, run: _Run) -> None:
        self._routes.check_upstream()
        try:
            board = Board(run.original, run.opening, self._routes, self._source)
            outline = board.outline()
        except OutageError:
            raise
        except Exception:
            failure("A dashboard could not be laid out")
            run.problem = "Clearline could not read this dashboard; its terminal says where"
            return
        with self._changed:
            run.board, run.outline = board, outline
            run.waiting = [n for n, tile in enumerate(board.tiles) if board.has_queries(tile)]

    def _compare_one(self, tab: Tab, run: _Run, board: Board) -> None:
        picks = tab.picks[run.original]
        with self._changed:
            number = next((n for n in tab.in_view if n in run.waiting), run.waiting[0])
            position = board.tiles[number].position
            pick = picks.get(position)
        compared = compare(board, number, pick)
        with self._changed:
            if pick == picks.get(position):  # Else it was picked anew meanwhile.
                run.waiting.remove(number)
                run.done[number] = compared
                own = {"tile": number, "view": _view_of_pick(pick), "queries": compared.queries}
                run.news.append(compared.summary | own)
