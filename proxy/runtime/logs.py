"""One line an event, as text or JSON. Text from a caller is escaped, so it cannot forge a line."""

import json
import logging
import re
import sys
import time
import traceback
from collections.abc import Mapping
from contextvars import ContextVar

from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.request_stats import RequestStats
from clearline.proxy.runtime.settings import Settings

_LOG = logging.getLogger("clearline")
_LONGEST_TEXT = 500
_PLAIN = re.compile(r"[\w./:+-]+", re.ASCII)
_upstream = ContextVar("upstream", default="")


def name_upstream(name: str) -> None:
    """Every later line of this task, and of those that it starts, names the upstream."""
    _upstream.set(name)


def event(level: int, message: str, /, **facts: object) -> None:
    _LOG.log(level, message, extra={"facts": _with_upstream(facts)})


def failure(message: str, /, **facts: object) -> None:
    """Log the exception that is being handled, which is a bug in Clearline."""
    _LOG.exception(message, extra={"facts": _with_upstream(facts)})


def _with_upstream(facts: dict[str, object]) -> dict[str, object]:
    """The key is `upstream_name`, because `upstream` holds the seconds spent waiting for it."""
    name = _upstream.get()
    return {"upstream_name": name, **facts} if name else facts


def log_request(stats: RequestStats, headers: Mapping[str, str], slow_query: int) -> None:
    slow = stats.query and 0 < slow_query < stats.elapsed * SECOND
    level = logging.WARNING if slow else logging.DEBUG
    if _LOG.isEnabledFor(level):
        event(
            level,
            "Slow query" if slow else "Request",
            dialect=stats.dialect,
            view=stats.view,
            outcome=stats.outcome,
            seconds=round(stats.elapsed, 3),
            **{stage: round(seconds, 3) for stage, seconds in stats.seconds.items()},
            samples=stats.samples_in,
            dashboard=headers.get("X-Dashboard-Uid", "")[:_LONGEST_TEXT],
            panel=headers.get("X-Panel-Id", "")[:_LONGEST_TEXT],
            query=stats.query()[:_LONGEST_TEXT] if stats.query else "",
        )


def set_up_logs(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(settings.log_format == "json"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _LOG.setLevel(settings.log_level.upper())


class _Formatter(logging.Formatter):
    """Writes a record as one line of text or JSON."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
        # Another library's lines may quote a request, which may hold a password.
        own = record.name in (_LOG.name, "py.warnings")
        fields: dict[str, object] = {
            "time": f"{stamp}.{int(record.msecs):03}Z",
            "level": record.levelname.lower(),
            "message": record.getMessage() if own else str(record.msg).partition("\n")[0],
            **getattr(record, "facts", {}),
        }
        if record.exc_info and record.exc_info[1] is not None:
            fields["error"] = _traceback_line(record.exc_info[1])
        if self._as_json:
            return json.dumps(fields, default=str)
        return " ".join(f"{name}={_quoted_if_needed(str(value))}" for name, value in fields.items())


def _quoted_if_needed(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else json.dumps(text)


def _traceback_line(error: BaseException) -> str:
    """The type and the stack, innermost first. The message is left out, as it may hold a secret."""
    frames = reversed(traceback.extract_tb(error.__traceback__)[-8:])
    places = (f"{'/'.join(f.filename.split('/')[-2:])}:{f.lineno} {f.name}" for f in frames)
    cause = f"; caused by {_traceback_line(error.__cause__)}" if error.__cause__ else ""
    return f"{type(error).__name__} at {' < '.join(places)}{cause}"
