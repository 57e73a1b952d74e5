"""Everything that Clearline itself refuses or fails at. Each message says what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class ClearlineError(Exception):
    """Any refusal or failure that Clearline explains to its caller."""

    status = 500
    outcome = "failed"  # its label in the metrics
    headers: tuple[tuple[str, str], ...] = ()

    @property
    def message(self) -> str:
        """For a reply, where it must be clear who is speaking."""
        return f"Clearline: {printable(str(self))}"


class SetupError(ClearlineError):
    """A flag, variable or file is wrong, so the command cannot run."""


class BadRequestError(ClearlineError):
    """The request is wrong in a way that the caller can mend."""

    status = 400
    outcome = "bad_request"


class UnauthorizedError(ClearlineError):
    """The caller did not show Clearline's own credentials."""

    status = 401
    outcome = "refused"
    headers = (("WWW-Authenticate", 'Basic realm="Clearline", charset="UTF-8"'),)


class ForbiddenError(ClearlineError):
    """The request would write, and writes are not allowed."""

    status = 403
    outcome = "refused"


class NotFoundError(ClearlineError):
    """The path is neither Clearline's nor the upstream's."""

    status = 404
    outcome = "bad_request"


class LimitError(ClearlineError):
    """A request went past a limit. 422 is one of the few statuses whose text Grafana shows."""

    status = 422
    outcome = "over_limit"

    def __init__(self, what: str, setting: str, limit: object, advice: str) -> None:
        super().__init__(f"{what} is over the limit of {limit}; {advice}, or raise {setting}")
        self.setting = setting


class BodyTooLargeError(LimitError):
    """The request's body is past `max_request_body`."""

    status = 413


class OptionTooLargeError(LimitError):
    """A view's option is past the setting that limits it."""

    status = 400


class BusyError(ClearlineError):
    """There is no room for the request now, but there may be shortly."""

    status = 503
    outcome = "busy"
    headers = (("Retry-After", "2"),)


class CompilingError(BusyError):
    """The kernels that a request needs were not ready in time."""


class UpstreamError(ClearlineError):
    """The upstream could not be reached, or its reply broke off."""

    status = 502
    outcome = "upstream_error"


class UpstreamTimeoutError(UpstreamError):
    """The upstream did not answer in time."""

    status = 504
    outcome = "timeout"


class UnreadableReplyError(ClearlineError):
    """The reply is whole but has a shape that no view can work on, so it must pass as it is."""

    status = 502


def nearest(word: str, valid: Iterable[str]) -> str | None:
    return next(iter(get_close_matches(word[:60].lower(), list(valid), n=1, cutoff=0.55)), None)


def suggestion(word: str, valid: Iterable[str], most: int = 20) -> str:
    """The end of a message about an unknown word: the nearest valid one, or else all of them."""
    choices = list(valid)
    if close := nearest(word, choices[:5000]):
        return f"did you mean {quoted(close)}?"
    return f"use one of: {', '.join(choices[:most])}{', ...' if len(choices) > most else ''}"


def quoted(text: object, limit: int = 60) -> str:
    """Someone's own words, cut short and on one line, for use in a message."""
    return f'"{printable(str(text)[:limit])}{"..." if len(str(text)) > limit else ""}"'


def printable(text: str) -> str:
    """Escape line breaks, control characters and bytes that were not UTF-8."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
