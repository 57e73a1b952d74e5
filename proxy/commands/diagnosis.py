"""Find out whether an upstream can be reached, what it is, and whether a view works on its data."""

import time
from collections.abc import Iterator, Sequence

import httpx

from clearline.proxy.client.client import Client, recognize
from clearline.proxy.dialects.probing import CheckFailedError, Finding, Trial, check_refusal, member
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.model.errors import UpstreamError, printable
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.kernels import LOADING_SECONDS
from clearline.proxy.runtime.odd_units import odd_units
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server.embedded import embedded

# These guard the real listener. The one that the check starts is on loopback, for a moment.
_UNGUARDED = ("auth_token", "auth_username", "tls_cert_file", "redis")
_OURS = "Clearline: "


def check(
    settings: Settings, names: Sequence[str] = (), headers: Sequence[tuple[str, str]] = ()
) -> bool:
    """Every call goes through the real proxy, so it meets what Grafana's calls would."""
    for problem in odd_units(settings):
        _say("note", problem)
    unguarded = settings.model_copy(update=dict.fromkeys(_UNGUARDED) | {"base_path": ""})
    patience, works = settings.timeout / SECOND + 5, True
    with embedded(unguarded, warm=False) as url:
        for name in names or settings.upstream_names:
            if settings.upstreams:
                print(f"The upstream at /{name}", flush=True)
            with httpx.Client(
                base_url=f"{url}/{name}", headers=headers, timeout=patience, trust_env=False
            ) as http:
                works &= _check_one(Client(http, "the upstream"), settings.of_upstream(name))
    if works and settings.upstreams:
        print("Next: clearline serve, with the same settings")
    elif works:
        print(f"Next: clearline serve --upstream {settings.upstream_name}")
    return works


def _check_one(client: Client, settings: Settings) -> bool:
    try:
        findings = _identify(client, settings.upstream_name)
        _check_not_clearline(client)
        _say("ok", findings[0].text)
        _spell_the_token(client, settings, findings[0].token_type)
        for finding in findings:
            _try_a_view(client, finding.trials)
    except (CheckFailedError, UpstreamError) as failure:
        _say("FAIL", str(failure))
        return False
    return True


def _say(verdict: str, text: str) -> None:
    print(f"{verdict:4}  {printable(text)}", flush=True)


def _identify(client: Client, name: str) -> list[Finding]:
    """One finding for each language that the upstream speaks."""
    replies: list[httpx.Response] = []

    def ask(path: str, /, **parameters: str) -> httpx.Response:
        replies.append(client.get(path, **parameters))
        if len(replies) == 1:
            _check_reached(replies[0], name)
        return replies[-1]

    if findings := recognize(ask)[1]:
        return findings
    for reply in replies:
        check_refusal(reply)
    known = " nor ".join(dict.fromkeys(dialect.database for dialect in DIALECTS))
    raise CheckFailedError(
        f"it answers {replies[0].status_code} to a query, and is neither {known} there; "
        "give the URL that Grafana's data source has now, without /graph or /api/v1"
    )


def _check_reached(reply: httpx.Response, name: str) -> None:
    error = str(member(reply, "error"))
    if error.startswith(_OURS):
        raise CheckFailedError(error.removeprefix(_OURS))
    _say("ok", f"{name} can be reached")


def _check_not_clearline(client: Client) -> None:
    # Without a view in front, our own proxy would answer this itself.
    if client.get("/raw/-/healthy").text.startswith("Clearline is"):
        raise CheckFailedError("it is a Clearline; give the URL of the database behind it")


def _spell_the_token(client: Client, settings: Settings, wanted: str) -> None:
    token = settings.upstream_token
    if not token or wanted in ("", settings.upstream_token_type):
        return
    if "Authorization" not in client.http.headers:
        client.http.headers["Authorization"] = f"{wanted.title()} {token.get_secret_value()}"
    _say(
        "note",
        f"it wants {wanted.title()} before a token, which this check now sends; "
        f"for serve, set upstream_token_type: {wanted}",
    )


def _wait_for_kernels(client: Client) -> None:
    started, has_said = time.monotonic(), False
    while client.is_compiling():
        if not has_said and time.monotonic() - started > LOADING_SECONDS:
            _say("", "waiting for the kernels, which the first start compiles")
            has_said = True
        time.sleep(0.2)


def _try_a_view(client: Client, trials: Iterator[Trial]) -> None:
    _wait_for_kernels(client)
    refusal, unchanged = "", list[str]()
    for trial in trials:
        if trial.subject in unchanged:  # It has data, so a longer range would only cost more.
            continue
        method, parameters = "POST" if trial.body else "GET", {**trial.parameters, "view": "smooth"}
        reply = client.request(method, trial.path, params=parameters, json=trial.body)
        result = reply.headers.get("X-Clearline-Result", "")
        if not reply.is_success or "reason=failed" in result:
            check_refusal(reply)
            said = member(reply, "error") or member(reply, "message")
            problem = str(
                said or (result if reply.is_success else f"{reply.status_code} {reply.text[:200]}")
            )
            if not trial.is_long or reply.is_success or problem.startswith(_OURS):
                raise CheckFailedError(f"a query for {trial.subject} failed: {problem}")
            refusal = problem
        elif "smoothed=0" in result.split("; "):
            unchanged.append(trial.subject)
        elif result.startswith("view=smooth"):
            _say("ok", f"smooth works on {trial.subject}: {result}")
            _say("", f"in milliseconds: {reply.headers['Server-Timing']}")
            return
    if unchanged:
        subjects = ", ".join(unchanged)
        _say("note", f"queries work, but there was nothing to smooth in {subjects}")
    else:
        _say("note", "it has no recent data to try a view on; check again once it has some")
    if refusal:
        _say("", f"it refused to look further back: {refusal}")
