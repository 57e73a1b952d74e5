"""Find out whether an upstream can be reached, what it is, and whether a view works on its data."""

import time
from collections.abc import Iterator

import httpx

from clearline.proxy.dialects.probing import CheckFailedError, Finding, Trial, check_refusal, member
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.model.errors import printable
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.embedded import embedded
from clearline.proxy.server.own_routes import COMPILING

# These guard the real listener. The one that the check starts is on loopback, for a moment.
_UNGUARDED = ("auth_token", "auth_username", "tls_cert_file", "redis")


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
        except CheckFailedError as failure:
            _say("FAIL", str(failure))
            return False
    print(f"Next: clearline serve --upstream {settings.upstream_name}")
    return True


def _say(verdict: str, text: str) -> None:
    print(f"{verdict:4}  {printable(text)}", flush=True)


def _identify(client: httpx.Client, name: str) -> list[Iterator[Trial]]:
    """Gives queries to try, for each language that the upstream speaks."""
    first_reply: httpx.Response | None = None

    def ask(path: str, /, **parameters: str) -> httpx.Response:
        nonlocal first_reply
        reply = client.get(path, params=parameters)
        if first_reply is None:
            first_reply = reply
            _check_reached(reply, name)
        return reply

    database, findings = "", list[Finding]()
    for dialect in DIALECTS:
        # A server may imitate another's ping, so the first database that is recognized holds.
        if database in ("", dialect.database) and (finding := dialect.recognize(ask)):
            database = dialect.database
            findings.append(finding)
    if findings:
        _say("ok", findings[0].text)
        return [finding.trials for finding in findings]
    assert first_reply is not None
    check_refusal(first_reply)
    known = " nor ".join(dict.fromkeys(dialect.database for dialect in DIALECTS))
    raise CheckFailedError(
        f"it answers {first_reply.status_code} to a query, and is neither {known} there; "
        "give the URL that Grafana's data source has now, without /graph or /api/v1"
    )


def _check_reached(reply: httpx.Response, name: str) -> None:
    error = str(member(reply, "error"))
    if error.startswith("Clearline: "):
        raise CheckFailedError(error.removeprefix("Clearline: "))
    _say("ok", f"{name} can be reached")


def _try_a_view(client: httpx.Client, trials: Iterator[Trial]) -> None:
    if client.get("/-/ready").text.startswith(COMPILING):
        _say("", "waiting for the kernels, which the first start compiles")
    while client.get("/-/ready").text.startswith(COMPILING):
        time.sleep(0.2)
    for trial in trials:
        method, parameters = "POST" if trial.body else "GET", {**trial.parameters, "view": "smooth"}
        reply = client.request(method, trial.path, params=parameters, json=trial.body)
        result = reply.headers.get("X-Clearline-Result", "")
        if not reply.is_success or "reason=failed" in result:
            said = member(reply, "error") or member(reply, "message")
            problem = said or result or reply.status_code
            raise CheckFailedError(f"a query for {trial.subject} failed: {problem}")
        if result.startswith("view=smooth"):
            _say("ok", f"smooth works on {trial.subject}: {result}")
            _say("", f"in milliseconds: {reply.headers['Server-Timing']}")
            return
    _say("note", "it has no recent data to try a view on; check again once it has some")
