"""What a dialect gets and gives when `clearline check` asks whether the upstream speaks it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from httpx import Response

MOST_TRIES = 5  # metrics, measurements or buckets to look for data in
LOOKS_BACK = (3600, 7 * 86_400, 366 * 86_400)  # seconds


class CheckFailedError(Exception):
    """The check ends here. The message says what to fix."""


class Ask(Protocol):
    """Sends a GET with these parameters to the upstream, through the proxy."""

    def __call__(self, path: str, /, **parameters: str) -> "Response": ...


class Trial(NamedTuple):
    """A query to try a view on. It is a POST if it has a body."""

    path: str
    parameters: dict[str, Any]
    subject: str
    body: dict[str, Any] | None = None
    is_long: bool = False  # A server may refuse so long a range, and still be fine.


class Finding(NamedTuple):
    """The upstream speaks this dialect."""

    text: str  # such as "it is InfluxDB 1.8"
    trials: Iterator[Trial]  # tried in turn, until one has data
    token_type: str = ""  # the only value of `upstream_token_type` that it takes


def check_refusal(reply: "Response") -> None:
    if reply.status_code in (401, 403):
        raise CheckFailedError(
            f"it wants credentials ({reply.status_code}). Grafana's are passed on as they are; for "
            "this check, set CLEARLINE_UPSTREAM_TOKEN, or CLEARLINE_UPSTREAM_USERNAME and "
            "CLEARLINE_UPSTREAM_PASSWORD. For a tenant, add --header 'X-Scope-OrgID: NAME'"
        )
    if reply.is_redirect:
        place = reply.headers.get("Location", "").partition("?")[0]
        raise CheckFailedError(
            f"it redirects to {place}, which is not followed; give the final URL"
        )


def member(reply: "Response", *path: str | int) -> Any:
    """What stands at this path in a JSON reply, or None."""
    with suppress(ValueError, LookupError, TypeError):
        found = reply.json()
        for key in path:
            found = found[key]
        return found
    return None
