"""Everything that Clearline itself refuses or fails at. Each message says what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class ClearlineError(Exception):
    status = 500
    headers: tuple[tuple[str, str], ...] = ()


class SetupError(ClearlineError):
    """A flag, variable or file is wrong, so the command cannot run."""


class BadRequestError(ClearlineError):
    status = 400


class UnauthorizedError(ClearlineError):
    status = 401
    headers = (("WWW-Authenticate", 'Basic realm="Clearline", charset="UTF-8"'),)


class ForbiddenError(ClearlineError):
    status = 403


class NotFoundError(ClearlineError):
    status = 404


class LimitError(ClearlineError):
    """A request went past a limit. 422 is one of the few statuses whose text Grafana shows."""

    status = 422

    def __init__(self, what: str, setting: str, limit: object, advice: str) -> None:
        super().__init__(f"{what} is over the limit of {limit}; {advice}, or raise {setting}")


class BodyTooLargeError(LimitError):
    status = 413


class OptionTooLargeError(LimitError):
    status = 400


class BusyError(ClearlineError):
    status = 503
    headers = (("Retry-After", "2"),)


class UpstreamError(ClearlineError):
    """The upstream could not be reached, or its reply broke off."""

    status = 502


class UpstreamTimeoutError(UpstreamError):
    status = 504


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
    plain = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text)[:limit])
    return f'"{plain}{"..." if len(str(text)) > limit else ""}"'
