"""The body of POST /frames/query."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson

from clearline.grafana.languages.marks import PSEUDO_LABEL
from clearline.proxy.dialects.base import Dialect
from clearline.proxy.dialects.prometheus.times import LATEST, read_time
from clearline.proxy.dialects.registry import DEFAULT_DIALECT, DIALECTS
from clearline.proxy.model.errors import BadRequestError, quoted, suggestion
from clearline.proxy.model.units import MILLISECOND, parse_duration
from clearline.proxy.views.base import USUAL_WIDTH

_BY_LANGUAGE = {dialect.language: dialect for dialect in DIALECTS if dialect.language}
LANGUAGES = tuple(_BY_LANGUAGE)
# What a payload may hold beside the options of its view.
PAYLOAD = {
    "query": "The query, with Grafana's variables such as $__rate_interval or $timeFilter.",
    "language": "The query's language; promql if left out.",
    **{name: text for dialect in DIALECTS for name, text in dialect.payload_fields.items()},
    "interval": "The shortest step, which is the scrape interval; 15s for PromQL if left out.",
    "legend": "The name of each line, such as {{instance}}.",
}
_MOST_TARGETS = 100


@dataclass(frozen=True)
class PanelRequest:
    """What all targets share. Times are milliseconds."""

    start: int
    end: int
    points: int
    interval: int  # the browser's own, or 0
    interval_text: str  # what the browser wrote for $__interval; empty from any other caller
    targets: list[Any]
    view: str  # from an ad hoc filter on the pseudo label
    other_filters: bool


@dataclass(frozen=True)
class Target:
    """One query of a panel, with its view."""

    view: str  # with its options
    dialect: Dialect
    interval: int | None
    payload: dict[str, Any]

    def text(self, name: str) -> str:
        return str(self.payload.get(name) or "")


def read_panel(body: bytes) -> PanelRequest:
    request = _object(body, "the body")
    times = _object(request.get("range"), "range")
    start, end = (_time(times.get(name), name) for name in ("from", "to"))
    if end < start:
        raise BadRequestError("range.from is after range.to; swap them")
    targets = request.get("targets")
    if not isinstance(targets, list) or len(targets) > _MOST_TARGETS:
        raise BadRequestError(f"targets must be a list of at most {_MOST_TARGETS} queries")
    listed = request.get("adhocFilters") or request.get("filters")
    filters = [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
    views = [
        str(f.get("value"))
        for f in filters
        if (f.get("key"), f.get("operator")) == (PSEUDO_LABEL, "=")
    ]
    return PanelRequest(
        start,
        end,
        _amount(request, "maxDataPoints") or USUAL_WIDTH,
        _amount(request, "intervalMs"),
        _interval_text(request),
        [target for target in targets if not (isinstance(target, dict) and target.get("hide"))],
        views[-1] if views else "",
        len(views) < len(filters),
    )


def read_target(entry: object, own_fields: frozenset[str] = frozenset()) -> Target:
    """Whatever else the payload holds is an option, as the data source's builder sends them."""
    target = _object(entry, "a target")
    payload = _object(target.get("payload") or {}, "payload")
    if not isinstance(payload.get("query"), str) or not payload["query"].strip():
        raise BadRequestError('the payload has no query; write it like {"query": "up"}')
    language = str(payload.get("language") or DEFAULT_DIALECT.language).lower()
    if language not in LANGUAGES:
        raise BadRequestError(
            f"unknown language {quoted(language)}; {suggestion(language, LANGUAGES)}"
        )
    try:
        interval = parse_duration(str(payload.get("interval") or 0)) // MILLISECOND or None
    except ValueError as problem:
        raise BadRequestError(f"interval: {problem}") from None
    options = [
        f"{name}={_spelt(value)}"
        for name, value in payload.items()
        if name not in PAYLOAD and name not in own_fields and value not in (None, "")
    ]
    view = " ".join([str(target.get("target") or "").strip() or "auto", *options])
    return Target(view, _BY_LANGUAGE[language], interval, payload)


def _spelt(value: object) -> str:
    text = str(value)
    return (f"'{text}'" if '"' in text else f'"{text}"') if re.search(r"""[\s"']""", text) else text


def _object(value: object, name: str) -> dict[str, Any]:
    try:
        value = orjson.loads(value) if isinstance(value, str | bytes) else value
    except ValueError:
        value = None
    if not isinstance(value, dict):
        raise BadRequestError(f"{name} must be a JSON object; see the docs of /frames/")
    return value


def _time(value: object, name: str) -> int:
    text = str(value)
    time = None
    if re.fullmatch("-?[0-9]{1,13}", text):
        time = int(text)
    elif "T" in text:
        time = read_time(text)
    if time is None or abs(time) > LATEST:
        raise BadRequestError(
            f"range.{name} is {quoted(value)}; write it like 2026-01-31T12:00:00Z, or in "
            "milliseconds since 1970"
        )
    return time


def _interval_text(request: dict[str, Any]) -> str:
    text = request.get("interval")
    with suppress(LookupError, TypeError):
        text = request["scopedVars"]["__interval"]["value"]
    is_duration = isinstance(text, str) and re.fullmatch(r"[1-9][0-9]{0,3}(ms|[smhd])|1y", text)
    return str(text) if is_duration else ""


def _amount(request: dict[str, Any], name: str) -> int:
    value = request.get(name) or 0
    if isinstance(value, str) and value.isdecimal() and len(value) < 13:
        value = int(value)
    if not isinstance(value, int | float) or not 0 <= value <= LATEST:
        raise BadRequestError(f"{name} is {quoted(value)}; write a number above 0")
    return int(value)
