"""How `clearline check` knows an InfluxDB that has Flux, and finds data on it."""

from collections.abc import Iterator
from itertools import product

from clearline.proxy.dialects.influxql.probe import in_quotes, read_ping
from clearline.proxy.dialects.probing import (
    LOOKS_BACK,
    MOST_TRIES,
    Ask,
    Finding,
    Trial,
    check_refusal,
    member,
)


def recognize(ask: Ask) -> Finding | None:
    server = read_ping(ask)
    has_flux = server is not None and server.generation == 2  # 1 has it off, and 3 has none.
    return server.finding(_trials(ask)) if server and has_flux else None


def _trials(ask: Ask) -> Iterator[Trial]:
    reply = ask("/api/v2/buckets")
    check_refusal(reply)
    buckets = [one for one in member(reply, "buckets") or [] if one.get("type") != "system"]
    for bucket, seconds in product(buckets[:MOST_TRIES], LOOKS_BACK):
        name, organization = bucket["name"], {"orgID": bucket["orgID"]}
        script = f"from(bucket: {in_quotes(name)}) |> range(start: -{seconds}s) |> limit(n: 240)"
        body = {"query": script, "dialect": {"annotations": ["datatype", "group", "default"]}}
        yield Trial(
            "/api/v2/query", organization, f"{name}, in Flux", body, seconds > LOOKS_BACK[0]
        )
