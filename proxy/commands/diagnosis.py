"""Find out whether an upstream can be reached, what it is, and whether a view works on its data."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any, NamedTuple

import httpx

from clearline.proxy.model.errors import printable
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.embedded import embedded
from clearline.proxy.server.own_routes import COMPILING

_TRIES = 5
_LOOKS_BACK = (3600, 7 * 86_400, 366 * 86_400)
# These guard the real listener. The one that the check starts is on loopback, for a moment.
_UNGUARDED = ("auth_token", "auth_username", "tls_cert_file", "redis")


class _FailedError(Exception):
    pass


class _Trial(NamedTuple):
    path: str
    parameters: dict[str, Any]
    subject: str
    body: dict[str, Any] | None = None


def check(settings: Settings) -> bool:
    """Every call goes through the real proxy, so it meets what Grafana's calls would."""
    own = settings.model_copy(update=dict.fromkeys(_UNGUARDED) | {"base_path": ""})
    patience = settings.timeout / SECOND + 5
    with (
        embedded(own, warm=False) as url,
        httpx.Client(base_url=url, timeout=patience, trust_env=False) as client,
    ):
        try:
            for trials in _identify(client, settings.upstream_name):
                _try_a_view(client, trials)
        except _FailedError as failure:
            _say("FAIL", str(failure))
            return False
    print(f"Next: clearline serve --upstream {settings.upstream_name}")
    return True


def _say(verdict: str, text: str) -> None:
    print(f"{verdict:4}  {printable(text)}", flush=True)


def _identify(client: httpx.Client, name: str) -> list[Iterator[_Trial]]:
    """Gives queries to try, for each language that the upstream speaks."""
    reply = client.get("/api/v1/query", params={"query": "1+1"})
    error = str(_member(reply, "error"))
    if error.startswith("Clearline: "):
        raise _FailedError(error.removeprefix("Clearline: "))
    _say("ok", f"{name} can be reached")
    if _member(reply, "status") == "success":
        version = _member(client.get("/api/v1/status/buildinfo"), "data", "version")
        _say("ok", f"it speaks the Prometheus API{f' (version {version})' if version else ''}")
        return [_prometheus_trials(client)]
    if version := client.get("/ping").headers.get("X-Influxdb-Version"):
        _say("ok", f"it is InfluxDB {version}")
        has_flux = version.lstrip("v").startswith("2.")  # Version 1 has it off, and 3 has none.
        return [_influx_trials(client), *([_flux_trials(client)] if has_flux else [])]
    _check_refusal(reply)
    raise _FailedError(
        f"it answers {reply.status_code} to a query, and is neither Prometheus nor InfluxDB there; "
        "give the URL that Grafana's data source has now, without /graph or /api/v1"
    )


def _check_refusal(reply: httpx.Response) -> None:
    if reply.status_code in (401, 403):
        raise _FailedError(
            f"it wants credentials ({reply.status_code}). Grafana's are passed on as they are; for "
            "this check, set CLEARLINE_UPSTREAM_TOKEN, or CLEARLINE_UPSTREAM_USERNAME and "
            "CLEARLINE_UPSTREAM_PASSWORD"
        )
    if reply.is_redirect:
        place = reply.headers.get("Location", "").partition("?")[0]
        raise _FailedError(f"it redirects to {place}, which is not followed; give the final URL")


def _prometheus_trials(client: httpx.Client) -> Iterator[_Trial]:
    now = int(time.time())
    names = _member(client.get("/api/v1/label/__name__/values"), "data") or []
    for name in sorted(names, key=lambda name: name != "scrape_duration_seconds")[:_TRIES]:
        for seconds in _LOOKS_BACK:
            step = seconds // 240
            query = f'topk(10, last_over_time({{__name__="{name}"}}[{step}s]))'
            span = {"start": now - seconds, "end": now, "step": step}
            yield _Trial("/api/v1/query_range", {"query": query, **span}, name)


def _influx_trials(client: httpx.Client) -> Iterator[_Trial]:
    def show(what: str, database: str = "") -> list[Any]:
        reply = client.get("/query", params={"q": f"SHOW {what}", "db": database})
        _check_refusal(reply)
        return _member(reply, "results", 0, "series") or []

    for database in (row[0] for table in show("DATABASES") for row in table.get("values", [])):
        for table in show("FIELD KEYS", database)[:_TRIES]:
            fields = (row[0] for row in table.get("values", []) if row[1] in ("float", "integer"))
            for field in islice(fields, 1):
                query = f"SELECT {_identifier(field)} FROM {_identifier(table['name'])}"
                query += " GROUP BY * ORDER BY time DESC LIMIT 1000 SLIMIT 10"
                yield _Trial("/query", {"q": query, "db": database}, f"{table['name']}.{field}")


def _flux_trials(client: httpx.Client) -> Iterator[_Trial]:
    reply = client.get("/api/v2/buckets")
    _check_refusal(reply)
    buckets = [one for one in _member(reply, "buckets") or [] if one.get("type") != "system"]
    for bucket, seconds in product(buckets[:_TRIES], _LOOKS_BACK):
        name, organization = bucket["name"], {"orgID": bucket["orgID"]}
        script = f"from(bucket: {_identifier(name)}) |> range(start: -{seconds}s) |> limit(n: 240)"
        body = {"query": script, "dialect": {"annotations": ["datatype", "group", "default"]}}
        yield _Trial("/api/v2/query", organization, f"{name}, in Flux", body)


def _identifier(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _try_a_view(client: httpx.Client, trials: Iterator[_Trial]) -> None:
    if client.get("/-/ready").text.startswith(COMPILING):
        _say("", "waiting for the kernels, which the first start compiles")
    while client.get("/-/ready").text.startswith(COMPILING):
        time.sleep(0.2)
    for trial in trials:
        method, parameters = "POST" if trial.body else "GET", {**trial.parameters, "view": "smooth"}
        reply = client.request(method, trial.path, params=parameters, json=trial.body)
        result = reply.headers.get("X-Clearline-Result", "")
        if not reply.is_success or "reason=failed" in result:
            said = _member(reply, "error") or _member(reply, "message")
            problem = said or result or reply.status_code
            raise _FailedError(f"a query for {trial.subject} failed: {problem}")
        if result.startswith("view=smooth"):
            _say("ok", f"smooth works on {trial.subject}: {result}")
            _say("", f"in milliseconds: {reply.headers['Server-Timing']}")
            return
    _say("note", "it has no recent data to try a view on; check again once it has some")


def _member(reply: httpx.Response, *path: str | int) -> Any:
    with suppress(ValueError, LookupError, TypeError):
        found = reply.json()
        for key in path:
            found = found[key]
        return found
    return None
