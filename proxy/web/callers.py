"""Which of a request's headers tell one caller from another."""

import base64
import hashlib
import re
from collections.abc import Collection
from functools import lru_cache

import orjson
from multidict import CIMultiDict

from clearline.proxy.web.forms import to_bytes

HeaderPairs = list[tuple[str, str]]  # with lower-case names, sorted

# Headers that cannot change an answer. Any other one, known or not, keeps callers apart.
_HARMLESS = re.compile(
    r"accept-encoding|content-length|user-agent|referer|cache-control|pragma|"
    r"traceparent|tracestate|uber-trace-id|b3|x-b3-.*|x-request-id|"
    r"x-amzn-trace-id|x-cloud-trace-context|sentry-trace|"
    r"x-datadog-(trace-id|parent-id|sampling-priority|origin|tags)|"
    r"x-dashboard-(uid|title)|x-panel-(id|title|plugin-id)|x-query-group-id"
)
_ID_TOKEN = "x-grafana-id"
_REISSUED_CLAIMS = ("iat", "exp", "nbf", "jti")


@lru_cache(maxsize=256)
def is_harmless(header: str) -> bool:
    return _HARMLESS.fullmatch(header.lower()) is not None


def flight_key_headers(headers: CIMultiDict[str]) -> HeaderPairs:
    """All that may change an answer. Requests share a fetch only if these are equal."""
    pairs = []
    for name in _key_names(tuple(headers)):
        for value in headers.getall(name):  # in their order, which matters
            if name == "baggage":  # It may name a tenant beside Sentry's trace.
                members = [one for one in value.split(",") if not one.strip().startswith("sentry-")]
                pairs += [(name, ",".join(members))] if members else []
            else:
                pairs.append((name, value))
    return pairs


@lru_cache(maxsize=64)  # Grafana sends the same names every time.
def _key_names(names: tuple[str, ...]) -> list[str]:
    return sorted({name.lower() for name in names if not is_harmless(name)})


def cache_key_headers(exact: HeaderPairs, ignored: Collection[str]) -> HeaderPairs:
    """Those that key what is remembered. Grafana's ID token counts for its claims alone."""
    return [
        _claims_of(value) if name == _ID_TOKEN else (name, value)
        for name, value in exact
        if name not in ignored
    ]


def recent_key_headers(exact: HeaderPairs, ignored: Collection[str]) -> HeaderPairs:
    """Those that key a recent reply. No upstream judges its token, so that counts whole."""
    return [(name, value) for name, value in exact if name == _ID_TOKEN or name not in ignored]


def id_token_digest(exact: HeaderPairs, ignored: Collection[str]) -> str:
    """Tells one issue of a token from another. Empty if the cache's key rests on no token."""
    tokens = [value for name, value in exact if name == _ID_TOKEN and name not in ignored]
    return hashlib.blake2b(to_bytes(repr(tokens)), digest_size=16).hexdigest() if tokens else ""


@lru_cache(maxsize=256)
def _claims_of(token: str) -> tuple[str, str]:
    """Nothing is verified here: the upstream judges the token itself at every request."""
    try:
        head, payload, _ = token.split(".")
        claims = orjson.loads(base64.urlsafe_b64decode(payload + "=="))
    except ValueError:
        return _ID_TOKEN, token
    if not isinstance(claims, dict) or not (claims.get("sub") and claims.get("aud")):
        return _ID_TOKEN, token
    kept = {name: claims[name] for name in sorted(claims) if name not in _REISSUED_CLAIMS}
    # No header's name has a space in it, so no caller can spell this pair out.
    return f"{_ID_TOKEN} claims", f"{head} {kept!r}"
