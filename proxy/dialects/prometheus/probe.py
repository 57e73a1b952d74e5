"""How `clearline check` knows a server with Prometheus's API, and finds data on it."""

import time
from collections.abc import Iterator

from clearline.proxy.dialects.probing import LOOKS_BACK, MOST_TRIES, Ask, Finding, Trial, member


def recognize(ask: Ask) -> Finding | None:
    if member(ask("/api/v1/query", query="1+1"), "status") != "success":
        return None
    text = "it speaks the Prometheus API"
    if version := member(ask("/api/v1/status/buildinfo"), "data", "version"):
        text += f" (version {version})"
    return Finding(text, _trials(ask))


def _trials(ask: Ask) -> Iterator[Trial]:
    now = int(time.time())
    names = member(ask("/api/v1/label/__name__/values"), "data") or []
    for name in sorted(names, key=lambda name: name != "scrape_duration_seconds")[:MOST_TRIES]:
        for seconds in LOOKS_BACK:
            step = seconds // 240
            query = f'topk(10, last_over_time({{__name__="{name}"}}[{step}s]))'
            span = {"start": now - seconds, "end": now, "step": step}
            is_long = seconds > LOOKS_BACK[0]
            yield Trial("/api/v1/query_range", {"query": query, **span}, name, is_long=is_long)
