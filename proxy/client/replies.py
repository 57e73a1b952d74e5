"""Reads what a route answered: its lines, its remarks, or its error."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import numpy as np
import orjson

from clearline.grafana.dashboard.document import dig, objects_at
from clearline.proxy.client.client import Received
from clearline.proxy.dialects.base import Line
from clearline.proxy.model.errors import UnreadableReplyError, UpstreamError, printable
from clearline.proxy.model.units import SECOND

_MOST_SAMPLES = 50_000_000
_LONGEST_ERROR = 600


@dataclass
class Reading:
    """What Grafana would take from one reply."""

    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # of X-Clearline-Result

    @property
    def view(self) -> str:
        return self.facts.get("view", "raw")

    @property
    def samples(self) -> int:
        return sum(int(np.isfinite(line.values).sum()) for line in self.lines)

    def has_the_lines_of(self, other: "Reading") -> bool:
        """An overlay only repeats the raw samples, and so is no change."""
        lines, others = (
            [x for x in one.lines if "overlay" not in x.labels] for one in (self, other)
        )
        return len(lines) == len(others) and all(
            own.labels == theirs.labels
            and np.array_equal(own.times, theirs.times)
            and np.array_equal(own.values, theirs.values, equal_nan=True)
            for own, theirs in zip(lines, others, strict=True)
        )


def read_reply(received: Received) -> Reading:
    """Raises UpstreamError, in the upstream's own words."""
    query, headers = received.query, received.headers
    if received.status != 200 or not query.statements:
        return Reading(_instant_lines(json_of(received)))
    try:
        decoder = query.dialect.decoder(query, _MOST_SAMPLES)
        decoder.feed(received.chunks)
        decoded = decoder.finish()
    except (UnreadableReplyError, ValueError):
        json_of(received)
        raise UpstreamError("the reply holds no series that can be drawn") from None
    said: dict[str, list[str]] = {"info": [], "warning": [], "error": []}
    for severity, text in decoded.remarks():
        said[severity].append(printable(text)[:_LONGEST_ERROR])
    if said["error"]:
        raise UpstreamError(said["error"][0])
    for severity, name in (("info", "clearline"), ("warning", "clearline-warning")):
        if text := headers.get(f"x-grafana-meta-add-{name}", ""):
            said[severity].append(unquote(text))
    # Of several InfluxQL statements, Grafana shows only the first.
    parts = [part for part, statement in enumerate(decoded.parts) if statement == 0]
    lines = [line for part in parts for line in decoded.as_stored(part)]
    return Reading(lines, said["info"], said["warning"], facts_of(received))


def json_of(received: Received) -> Any:
    """Raises UpstreamError unless the reply is JSON, and no error."""
    body, content = b"".join(received.chunks), None
    with suppress(ValueError):
        content = orjson.loads(body)
    errors = [result.get("error") for result in objects_at(content, "results")]
    said = dig(content, "error") or next(filter(None, errors), None)
    if received.status == 200 and content is not None and not said:
        return content
    if said := said or dig(content, "message"):
        raise UpstreamError(printable(str(said))[:_LONGEST_ERROR])
    text = printable(body[:200].decode(errors="replace").strip())
    raise UpstreamError(f"HTTP {received.status}: {text}" if text else f"HTTP {received.status}")


def _instant_lines(content: Any) -> list[Line]:
    result = dig(content, "data", "result")
    entries = objects_at(content, "data", "result")
    if dig(content, "data", "resultType") == "scalar":
        entries = [{"value": result}]
    lines = []
    for entry in entries:
        samples = [entry["value"]] if "value" in entry else entry.get("values", [])
        times, values = np.array(samples, np.float64).reshape(-1, 2).T
        lines.append(Line(entry.get("metric", {}), (times * SECOND).astype(np.int64), values))
    return lines


def facts_of(received: Received) -> dict[str, str]:
    first = received.headers.get("X-Clearline-Result", "").split(", ")[0]
    pairs = (fact.partition("=") for fact in first.split("; ") if fact)
    return {name: unquote(value.strip('"')) for name, _, value in pairs}
