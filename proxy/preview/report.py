"""The comparison as one file, which needs no server and holds no credentials."""

import sys
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from clearline.grafana.dashboard.document import Json
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.client import OutageError
from clearline.proxy.model.errors import SetupError, printable
from clearline.proxy.preview.board import Board
from clearline.proxy.preview.comparison import Comparison
from clearline.proxy.preview.opening import Opening
from clearline.proxy.preview.originals import Original
from clearline.proxy.preview.page import page
from clearline.proxy.preview.routes import Routes
from clearline.proxy.preview.session import compare, wait_for_kernels

_MARK = b"<title>Clearline preview</title>"


def check_destination(path: Path) -> None:
    """Before any work is done. Only an earlier report is ever replaced."""
    try:
        if path.exists():
            with path.open("rb") as file:
                start = file.read(2000)
            if start and _MARK not in start:
                raise SetupError(f"{path} exists and is not a report; choose another --out")
        path.parent.mkdir(parents=True, exist_ok=True)
        _partial(path).touch()
        _partial(path).unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_report(
    path: Path,
    originals: Sequence[Original],
    opening: Opening,
    routes: Routes,
    source: DataSource,
    start: Json,
) -> None:
    if routes.is_compiling():
        _say("Preparing the views, which takes a few minutes at the first start")
    wait_for_kernels(routes)
    routes.take_fault()  # Those of starting up do not count.
    left = f"{path} is left as it was" if path.exists() else "no report was written"
    try:
        boards = [_compared(Board(original, opening, routes, source)) for original in originals]
    except OutageError as error:
        raise SetupError(f"{error}, so {left}; try again when it is back") from None
    fault = _fault(boards, routes)
    if fault and path.exists():
        raise SetupError(
            f"{fault}, so {left}; try again, or choose another --out to see the errors"
        )
    try:
        _partial(path).write_bytes(page(start | {"report": boards}).encode())
        _partial(path).replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    print(f"Wrote {path}")
    if fault:
        raise SetupError(f"{fault}, so the report is not complete")


def _fault(boards: list[Json], routes: Routes) -> str:
    """Why the report says more of the upstream's health than of the dashboard, or nothing."""
    summaries = [own[""]["summary"] for board in boards for own in board["views"].values()]
    failed = [summary for summary in summaries if summary["errors"]]
    has_warnings = any(board["outline"]["warnings"] for board in boards)
    if (failed or has_warnings) and (fault := routes.take_fault()):
        return fault
    if failed and not any(summary.get("drawable") for summary in summaries):
        return f"no panel could be drawn ({failed[0]['errors'][0]})"
    return ""


def _compared(board: Board) -> Json:
    """Queries and the dashboard's JSON are left out, as either may hold a secret."""
    outline = board.outline()
    numbers = [number for number, tile in enumerate(board.tiles) if board.has_queries(tile)]
    views: dict[str, dict[str, Json]] = {}
    for count, number in enumerate(numbers):
        _show_progress(outline["title"], count, len(numbers))
        default = compare(board, number, {})
        offers = ["density"] if "density" in default.summary["offers"] else []
        views[str(number)] = {"": _stored(default, offers)}
        if offers:
            pick = ":".join(map(str, ["density", *default.summary["crowded"]]))
            density = compare(board, number, {board.tiles[number].position: pick})
            views[str(number)]["density"] = _stored(density, offers)
    _show_progress(outline["title"], len(numbers), len(numbers))
    outcomes = Counter(own[""]["summary"]["outcome"] for own in views.values())
    changed, empty, failed = (outcomes[name] for name in ("changed", "empty", "failed"))
    for warning in outline["warnings"]:
        _say(warning)
    _say(
        f"{changed} of {len(board.tiles)} panels change, {empty} have no data, "
        f"and {failed} have a query that fails"
    )
    if empty and empty == len(views):
        _say("No panel has data; check --upstream, --start and --var")
    return {"outline": outline, "views": views}


def _stored(compared: Comparison, offers: list[str]) -> Json:
    summary = compared.summary | {"offers": offers}
    return {"summary": summary, "picture": b64encode(compared.picture).decode()}


def _show_progress(title: str, done: int, total: int) -> None:
    """A terminal gets one line that is rewritten, and a log about ten lines."""
    line = f"{printable(title)[:50]}: {done} of {total} panels"
    if sys.stderr.isatty():
        print(f"\r{line}", end="\n" if done == total else "", file=sys.stderr, flush=True)
    elif done == total or done % max(1, total // 10) == 0:
        _say(line)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _unwritable(path: Path, error: OSError) -> SetupError:
    return SetupError(f"cannot write {path} ({error.strerror}); choose another --out")
