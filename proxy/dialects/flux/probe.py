"""How `clearline check` knows an InfluxDB that has Flux, and finds data on it."""

from collections.abc import Iterator
from itertools import product

from clearline.proxy.dialects.influxql.probe import in_quotes, influxdb_version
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
    version = influxdb_version(ask)
    has_flux = version.lstrip("v").startswith("2.")  # Version 1 has it off, and 3 has none.
    return Finding(f"it is InfluxDB {version}", _trials(ask)) if has_flux else None


def _trials(ask: Ask) -> Iterator[Trial]:
    reply = ask("/api/v2/buckets")
    check_refusal(reply)
    buckets = [one for one in member(reply, "buckets") or [] if one.get("type") != "system"]
    for bucket, seconds in product(buckets[:MOST_TRIES], LOOKS_BACK):
        name, organization = bucket["name"], {"orgID": bucket["orgID"]}
        script = f"from(bucket: {in_quotes(name)}) |> range(start: -{seconds}s) |> limit(n: 240)"
        body = {"query": script, "dialect": {"annotations": ["datatype", "group", "default"]}}
        yield Trial("/api/v2/query", organization, f"{name}, in Flux", body)
