"""How `clearline check` knows InfluxDB, and finds data on it with InfluxQL."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from clearline.proxy.dialects.probing import (
    LOOKS_BACK,
    MOST_TRIES,
    Ask,
    Finding,
    Trial,
    check_refusal,
    member,
)


class Server(NamedTuple):
    """An InfluxDB, as its /ping describes it."""

    version: str
    generation: int  # 1, 2 or 3

    def finding(self, trials: Iterator[Trial]) -> Finding:
        token_type = "token" if self.generation == 2 else ""
        return Finding(f"it is InfluxDB {self.version}", trials, token_type)


def recognize(ask: Ask) -> Finding | None:
    server = read_ping(ask)
    return server.finding(_trials(ask, server.generation)) if server else None


def read_ping(ask: Ask) -> Server | None:
    """None for any other server."""
    reply = ask("/ping")
    # Only version 3 answers with a body, and its first releases send no header.
    if member(reply, "revision") and (version := member(reply, "version")):
        return Server(str(version), 3)
    if version := reply.headers.get("X-Influxdb-Version", "").partition(",")[0]:
        return Server(version, {"2.": 2, "3.": 3}.get(version.lstrip("v")[:2], 1))
    return None


def in_quotes(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _trials(ask: Ask, generation: int) -> Iterator[Trial]:
    def show(what: str, **parameters: str) -> list[Any]:
        reply = ask("/query", q=f"SHOW {what}", **parameters)
        check_refusal(reply)
        return member(reply, "results", 0, "series") or []

    for database in (row[0] for table in show("DATABASES") for row in table.get("values", [])):
        for table in show("FIELD KEYS", db=database)[:MOST_TRIES]:
            fields = (row[0] for row in table.get("values", []) if row[1] in ("float", "integer"))
            for field in islice(fields, 1):
                select = f"SELECT {in_quotes(field)} FROM {in_quotes(table['name'])}"
                for rest, is_long in _newest_samples(generation):
                    parameters = {"q": f"{select} {rest}", "db": database}
                    yield Trial("/query", parameters, f"{table['name']}.{field}", is_long=is_long)


def _newest_samples(generation: int) -> list[tuple[str, bool]]:
    """Clauses that keep a query small. Version 3 has no SLIMIT, and may refuse a long range."""
    newest = "ORDER BY time DESC LIMIT 1000"
    if generation < 3:
        return [(f"GROUP BY * {newest} SLIMIT 10", False)]
    return [(f"WHERE time > now() - {back}s {newest}", back > LOOKS_BACK[0]) for back in LOOKS_BACK]
