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


class TooLargeError(ClearlineError):
    status = 413


class UpstreamError(ClearlineError):
    """The upstream could not be reached, or its reply broke off."""

    status = 502


class UpstreamTimeoutError(UpstreamError):
    status = 504


class UnreadableReplyError(ClearlineError):
    """The reply is whole but has a shape that no view can work on, so it must pass as it is."""

    status = 502


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, or else all of them."""
    choices = list(valid)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f'did you mean "{nearest[0]}"?' if nearest else f"use one of: {', '.join(choices)}"


def quoted(text: object, limit: int = 60) -> str:
    """Someone's own words, cut short and on one line, for use in a message."""
    plain = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text)[:limit])
    return f'"{plain}{"..." if len(str(text)) > limit else ""}"'
