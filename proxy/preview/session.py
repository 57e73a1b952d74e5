"""What the page is looking at, and the one thread that asks the upstream for it."""

import gc
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from clearline.grafana.convert.conversion import Pick
from clearline.grafana.dashboard.document import Json
from clearline.proxy.model.errors import BadRequestError, NotFoundError, UpstreamError
from clearline.proxy.preview.board import Board
from clearline.proxy.preview.calls import DataSource, get_call
from clearline.proxy.preview.comparison import Comparison
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.routes import Routes
from clearline.proxy.runtime.logs import failure
from clearline.proxy.server.own_routes import COMPILING


def is_compiling(routes: Routes) -> bool:
    return b"".join(routes.through.send(get_call("/-/warm")).chunks).startswith(COMPILING.encode())


def wait_for_kernels(routes: Routes) -> None:
    """Until then, a panel that names no view would come back raw."""
    while is_compiling(routes):
        time.sleep(0.2)
    # As in a server: a collection that walks all that numba loaded would land in a measurement.
    gc.collect()
    gc.freeze()


def compare(board: Board, number: int, pick: Pick | None) -> Comparison:
    """A fault in one panel must not end the others."""
    try:
        return board.compare(board.tiles[number], pick)
    except Exception:
        failure("A panel could not be compared", panel=number)
        error = "Clearline could not read this panel; its terminal says where it failed"
        return Comparison({"errors": [error], "warnings": [], "offers": []})


def view_of_pick(pick: Pick | None) -> str:
    """As the page names it. The default has no name."""
    return "" if pick is None else pick.view or "density"


@dataclass
class _Run:
    """One opening of a dashboard. A new time range or variable starts another."""

    number: int
    original: Original
    opening: Opening
    board: Board | None = None
    outline: Json | None = None
    problem: str = ""
    waiting: list[int] = field(default_factory=list)
    done: dict[int, Comparison] = field(default_factory=dict)
    news: list[Json] = field(default_factory=list)


class Session:
    """Its methods answer at once. `work` sends one query at a time, for what is in view first."""

    def __init__(self, originals: Sequence[Original], routes: Routes, source: DataSource) -> None:
        self.originals, self._routes, self._source = originals, routes, source
        self._changed = threading.Condition()
        self._run = _Run(0, originals[0], Opening())
        self._in_view: list[int] = []
        self._is_compiling, self._is_closed = is_compiling(routes), False

    @property
    def original(self) -> Original:
        return self._run.original

    def open(self, dashboard: int, opening: Opening) -> None:
        if not 0 <= dashboard < len(self.originals):
            raise NotFoundError("there is no such dashboard; reload the page")
        opening.period(self.originals[dashboard].document)
        with self._changed:
            self._run = _Run(self._run.number + 1, self.originals[dashboard], opening)
            self._changed.notify()

    def pick(self, run_number: int, number: int, view: str) -> None:
        """It holds for every repeat of the panel, and outlasts a change of range or variables."""
        with self._changed:
            run, compared = self._run, self.compared(run_number, number)
            assert run.board is not None
            position, picks = run.board.tiles[number].position, run.original.picks
            if not view:
                picks.pop(position, None)
            elif view not in compared.summary["offers"]:
                raise BadRequestError("this panel does not offer that view; reload the page")
            else:
                picks[position] = Pick("", compared.crowded) if view == "density" else Pick(view)
            for other, tile in enumerate(run.board.tiles):
                if tile.position == position and other not in run.waiting:
                    run.waiting.insert(0, other)
            self._changed.notify()

    def compared(self, run_number: int, number: int) -> Comparison:
        run = self._run
        if run.number != run_number or number not in run.done:
            raise NotFoundError("this panel has not been compared yet")
        return run.done[number]

    def progress(self, run_number: int, seen: int, in_view: list[int]) -> Json:
        """What has happened since the page had `seen` pieces of news of that run."""
        with self._changed:
            run, self._in_view = self._run, in_view
            is_known = run.number == run_number
            return {
                "run": run.number,
                "compiling": self._is_compiling,
                "problem": run.problem,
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
        while run := self._next_run():
            if run.board is None:
                self._lay_out(run)
            elif self._is_compiling:
                with suppress(UpstreamError):  # The preview is ending.
                    wait_for_kernels(self._routes)
                    self._is_compiling = False
            else:
                self._compare_one(run, run.board)

    def _next_run(self) -> _Run | None:
        def has_work() -> bool:
            run = self._run
            return self._is_closed or bool(run.waiting) or not (run.board or run.problem)

        with self._changed:
            self._changed.wait_for(has_work)
            return None if self._is_closed else self._run

    def _lay_out(self, run: _Run) -> None:
        try:
            board = Board(run.original, run.opening, self._routes, self._source)
            outline = board.outline()
        except Exception:
            failure("A dashboard could not be laid out")
            run.problem = "Clearline could not read this dashboard; its terminal says where"
            return
        with self._changed:
            run.board, run.outline = board, outline
            run.waiting = [n for n, tile in enumerate(board.tiles) if board.has_queries(tile)]

    def _compare_one(self, run: _Run, board: Board) -> None:
        with self._changed:
            number = next((n for n in self._in_view if n in run.waiting), run.waiting[0])
            position = board.tiles[number].position
            pick = run.original.picks.get(position)
        compared = compare(board, number, pick)
        with self._changed:
            if pick == run.original.picks.get(position):  # Else it was picked anew meanwhile.
                run.waiting.remove(number)
                run.done[number] = compared
                own = {"tile": number, "view": view_of_pick(pick), "queries": compared.queries}
                run.news.append(compared.summary | own)
