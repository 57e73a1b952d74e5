"""What each tab of the browser is looking at, and the one thread that asks the upstream for it.

The page owns its state and sends it with every call. Only the work that is done for it is here.
"""

import gc
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from clearline.grafana.dashboard.document import Json
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.client import OutageError
from clearline.proxy.model.errors import NotFoundError, UpstreamError
from clearline.proxy.preview.board import Board
from clearline.proxy.preview.comparison import Comparison
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import Original, Picks
from clearline.proxy.preview.routes import Routes
from clearline.proxy.runtime.logs import failure

MOST_TABS = 32
_ATTENTION = 10  # seconds. A tab that has not called for longer is taken to be closed.


def wait_for_kernels(routes: Routes) -> None:
    while routes.is_compiling():
        time.sleep(0.2)
    # As in a server: a collection that walks all that numba loaded would land in a measurement.
    gc.collect()
    gc.freeze()


def compare(board: Board, number: int, picks: Picks) -> Comparison:
    """A fault in one panel must not end the others. Raises OutageError."""
    try:
        return board.compare(board.tiles[number], picks)
    except OutageError:
        raise
    except Exception:
        failure("A panel could not be compared", panel=number)
        error = "Clearline could not read this panel; its terminal says where it failed"
        return Comparison({"outcome": "failed", "errors": [error], "warnings": [], "offers": []})


class Subject(NamedTuple):
    """A change to any of this makes every panel's comparison out of date."""

    original: Original
    opening: Opening
    refreshes: int


@dataclass
class _Run:
    """The work on one tab's subject."""

    number: int
    subject: Subject
    picks: Picks
    in_view: list[int] = field(default_factory=list)
    last_call: float = 0
    board: Board | None = None
    outline: Json | None = None
    problem: str = ""  # why the work has stopped
    is_outage: bool = False
    waiting: list[int] = field(default_factory=list)
    done: dict[int, Comparison] = field(default_factory=dict)
    news: list[Json] = field(default_factory=list)

    @property
    def has_work(self) -> bool:
        is_watched = time.monotonic() - self.last_call < _ATTENTION
        return is_watched and not self.problem and (self.board is None or bool(self.waiting))

    def repick(self, picks: Picks) -> None:
        """A pick holds for every repeat of its panel."""
        for number, tile in enumerate(self.board.tiles if self.board else ()):
            is_changed = picks.get(tile.position) != self.picks.get(tile.position)
            if is_changed and number in self.done and number not in self.waiting:
                self.waiting.insert(0, number)
        self.picks = picks


class Session:
    """Its methods answer at once. `work` sends one query at a time, for what is in view first."""

    def __init__(self, routes: Routes, source: DataSource) -> None:
        self._routes, self._source = routes, source
        self._changed = threading.Condition()
        self._runs: dict[str, _Run] = {}  # by tab. The last to call is the last here.
        self._run_numbers = count()
        self._is_compiling, self._is_closed = routes.is_compiling(), False

    def follow(self, tab: str, subject: Subject, picks: Picks, in_view: Sequence[int]) -> None:
        """Makes the tab's work that which its state asks for."""
        with self._changed:
            run = self._runs.pop(tab, None)
            if run is None or run.subject != subject or (run.problem and run.picks != picks):
                run = _Run(next(self._run_numbers), subject, picks)
            run.repick(picks)
            self._runs[tab], run.in_view, run.last_call = run, list(in_view), time.monotonic()
            if len(self._runs) > MOST_TABS:
                del self._runs[next(iter(self._runs))]
            self._changed.notify()

    def progress(self, tab: str, run_number: int, seen: int) -> Json:
        """What has happened since the page had `seen` pieces of news of that run."""
        with self._changed:
            run = self._runs[tab]
            is_known = run.number == run_number
            return {
                "run": run.number,
                "compiling": self._is_compiling,
                "silence": self._routes.silence(),
                "problem": run.problem,
                "outage": run.is_outage,
                "outline": None if is_known else run.outline,
                "news": run.news[seen if is_known else 0 :],
                "waiting": list(run.waiting),
            }

    def picture(self, tab: str, run_number: int, number: int) -> bytes:
        run = self._runs.get(tab)
        if run is None or run.number != run_number or number not in run.done:
            raise NotFoundError("This picture is no longer kept. Press Refresh.")
        return run.done[number].picture

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def work(self) -> None:
        while run := self._next_run():
            try:
                if run.board is None:
                    self._lay_out(run)
                elif self._is_compiling:
                    with suppress(UpstreamError):  # The preview is ending.
                        wait_for_kernels(self._routes)
                        self._is_compiling = False
                else:
                    self._compare_one(run, run.board)
            except OutageError as error:
                with self._changed:
                    run.problem, run.is_outage = str(error), True
            except Exception:
                failure("A dashboard could not be laid out")
                run.problem = "Clearline could not read this dashboard; its terminal says where"

    def _next_run(self) -> _Run | None:
        with self._changed:
            while not self._is_closed:
                if run := next(
                    (one for one in reversed(self._runs.values()) if one.has_work), None
                ):
                    return run
                self._changed.wait()
            return None

    def _lay_out(self, run: _Run) -> None:
        """In an outage the page still gets its panels and its controls."""
        original, opening, _ = run.subject
        outage = ""
        try:
            self._routes.check_upstream()
            board = Board(original, opening, self._routes, self._source)
        except OutageError as error:
            outage = str(error)
            board = Board(original, opening, self._routes, self._source, is_offline=True)
        outline = board.outline()
        with self._changed:
            run.board, run.outline, run.problem, run.is_outage = (
                board,
                outline,
                outage,
                bool(outage),
            )
            run.waiting = [n for n, tile in enumerate(board.tiles) if board.has_queries(tile)]

    def _compare_one(self, run: _Run, board: Board) -> None:
        with self._changed:
            number = next((n for n in run.in_view if n in run.waiting), run.waiting[0])
            position, picks = board.tiles[number].position, run.picks
        compared = compare(board, number, picks)
        with self._changed:
            if picks.get(position) == run.picks.get(position):  # Else it was picked anew meanwhile.
                run.waiting.remove(number)
                run.done[number] = compared
                run.news.append(compared.summary | {"tile": number, "queries": compared.queries})
