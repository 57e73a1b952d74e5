"""What programs may rely on. A line of public_interface.txt is never changed or removed."""

import argparse
import dataclasses
import inspect
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from clearline import transforms
from clearline.proxy.cli import build_parser
from clearline.proxy.frames.catalogue import catalogue
from clearline.proxy.frames.extras import FIELDS
from clearline.proxy.model import errors
from clearline.proxy.model.validation import words_of
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.registry import VIEWS
from scripts.reference import own_metrics
from tests.support.fake_upstream import matrix, scripted
from tests.support.influx import influxql
from tests.support.proxy import ask, facts, query_range

PINNED = Path(__file__).with_name("public_interface.txt")
SPIKE = 1_500_001_500
ROUTES = (
    "GET /-/healthy", "GET /-/ready", "GET /metrics", "GET /frames/", "POST /frames/metrics",
    "POST /frames/query", "GET /ui/", "GET /-/warm",
)  # fmt: skip


def flags(parser, command="clearline"):
    yield f"command {command}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(inner, f"{command} {name}")
        else:
            yield from (f"flag {command} {flag}" for flag in action.option_strings)


def settings():
    for kind, model in (("setting", Settings), ("rule", Rule)):
        for name, field in model.model_fields.items():
            yield f"{kind} {name}"
            if not field.is_required() and field.default not in (None, "", ()):
                yield f"{kind} {name} default={field.default}"
            yield from (f"{kind} {name}={word}" for word in words_of(field.annotation))


def views():
    yield from (f"payload {name}" for name in FIELDS)
    for view in catalogue():
        yield f"view {view['value']}"
        for field in view["payloads"]:
            name = f"option {view['value']}" if field.get("option") else "payload"
            yield f"{name} {field['name']}" + (
                f" default={field['default']}" if field.get("default") else ""
            )
            yield from (f"{name} {field['name']}={word['value']}" for word in field["options"])


def metrics():
    for name, kind, labels, _ in own_metrics():
        yield f"metric {name} {kind}"
        yield from (f"metric {name} label {label}" for label in labels)


def library():
    for name in transforms.__all__:
        thing = getattr(transforms, name)
        yield f"library {name}"
        if inspect.isfunction(thing):
            for place, one in enumerate(inspect.signature(thing).parameters.values()):
                where = "keyword" if one.kind is one.KEYWORD_ONLY else place
                default = "" if one.default is one.empty else f"={one.default!r}"
                yield f"library {name} argument {where} {one.name}{default}"
        else:
            own = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            names = (
                [field.name for field in own]
                or getattr(thing, "_fields", ())
                or thing.__annotations__
            )
            yield from (f"library {name} field {field}" for field in names)
            if issubclass(thing, tuple):  # A program may unpack it.
                yield from (f"library {name} field {n} {field}" for n, field in enumerate(names))


def routes():
    """Those that Clearline answers itself."""
    with scripted(lambda exchange: exchange.reply(b"the upstream's")) as (_, client):
        for route in ROUTES:
            reply = client.request(*route.split())
            if reply.status_code != 404 and reply.content != b"the upstream's":
                yield f"route {route}"


def spiky_fleet(exchange):
    """The query's name says what is special about its reply."""
    query = exchange.parameters.get("query")
    if query is None:
        rows = [[n * n, n % 7] for n in range(50)]
        series = [{"columns": ["time", "v"], "values": rows}]
        return exchange.reply({"results": [{"series": series}]})
    reply = matrix(exchange, {"none": 0, "fleet": 40, "numbered": 40}.get(query, 1))
    for entry in reply["data"]["result"]:
        entry["values"] = [[t, "500" if t == SPIKE else value] for t, value in entry["values"]]
        if query == "histogram":
            entry["metric"]["le"] = "1"
        if query == "rhythm":
            entry["values"] = [[t, str(t // 15 % 8 + t**2 % 97 / 99)] for t, _ in entry["values"]]
        if query == "two_levels":
            entry["values"] = [
                [t, str(t**2 % 97 // 49 * 90 + float(v) / 9)] for t, v in entry["values"]
            ]
        if query == "tip":
            entry["values"] = [[t, "74" if t == SPIKE else v] for t, v in entry["values"]]
        if query == "numbered":
            entry["metric"]["host"] = entry["metric"]["host"][1:]
        if query == "states":
            entry["values"] = [[time, "1"] for time, _ in entry["values"]]
    return exchange.reply(reply, 400 if query == "error" else 200)


def results():
    """The facts of X-Clearline-Result, and the values that the metrics' labels then have."""
    views = [f"{view.name} {view.samples[0]}" for view in VIEWS.values()]
    views = [view.replace("host:h0", "host:h0000").replace("=2h", "=20m") for view in views]
    views += ["smooth oversample=3", "smooth shape=off", "patterns min_support=1 pattern=1"]
    with scripted(spiky_fleet, max_samples=40_000) as (_, client):
        replies = [ask(client, "fleet", view=view) for view in views]
        replies += [ask(client, q, view="auto") for q in ("none", "histogram", "states", "error")]
        replies += [ask(client, q, view="smooth") for q in ("rhythm", "two_levels", "tip")]
        replies += [ask(client, q, view="auto") for q in ("two_levels", "numbered")]
        replies.append(ask(client, headers={"X-Panel-Plugin-Id": "heatmap"}))
        replies.append(query_range(client, "fleet", 0, 2000, 1, {"X-Panel-Plugin-Id": "graph"}))
        replies.append(influxql(client, "SELECT v FROM m", "smooth width=10"))
        client.post("/api/v2/query")
        client.get("/frames/")
        families = list(text_string_to_metric_families(client.get("/metrics").text))
    with scripted(cache_max_age="1m") as (_, client):
        replies += [ask(client, view="smooth") for _ in range(2)]
    assert {reply.status_code for reply in replies} == {200, 400}
    for said in map(facts, replies):
        yield from (f"result {said['view']} {name}" for name in said)
        yield from (f"result {name}={said[name]}" for name in ("reason", "cache") if name in said)
    for sample in (sample for family in families for sample in family.samples):
        for name, value in sample.labels.items():
            if name not in ("le", "version", "python"):
                yield f"label {name}={value}"
    for error in vars(errors).values():
        if hasattr(error, "outcome"):
            yield f"label outcome={error.outcome}"


def interface():
    parts = (flags(build_parser()), settings(), views(), metrics(), library(), routes(), results())
    return {line for part in parts for line in part}


def test_the_public_interface_only_grows():
    pinned, current = set(PINNED.read_text().splitlines()), interface()
    assert not pinned - current, "programs may rely on these; bring them back"
    assert not current - pinned, f"add these lines to {PINNED.name}"
