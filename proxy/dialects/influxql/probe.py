"""How `clearline check` knows InfluxDB, and finds data on it with InfluxQL."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from clearline.proxy.dialects.probing import MOST_TRIES, Ask, Finding, Trial, check_refusal, member


def recognize(ask: Ask) -> Finding | None:
    version = influxdb_version(ask)
    return Finding(f"it is InfluxDB {version}", _trials(ask)) if version else None


def influxdb_version(ask: Ask) -> str:
    """Empty for any other server."""
    return str(ask("/ping").headers.get("X-Influxdb-Version", ""))


def in_quotes(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _trials(ask: Ask) -> Iterator[Trial]:
    def show(what: str, database: str = "") -> list[Any]:
        reply = ask("/query", q=f"SHOW {what}", db=database)
        check_refusal(reply)
        return member(reply, "results", 0, "series") or []

    for database in (row[0] for table in show("DATABASES") for row in table.get("values", [])):
        for table in show("FIELD KEYS", database)[:MOST_TRIES]:
            fields = (row[0] for row in table.get("values", []) if row[1] in ("float", "integer"))
            for field in islice(fields, 1):
                query = f"SELECT {in_quotes(field)} FROM {in_quotes(table['name'])}"
                query += " GROUP BY * ORDER BY time DESC LIMIT 1000 SLIMIT 10"
                yield Trial("/query", {"q": query, "db": database}, f"{table['name']}.{field}")
