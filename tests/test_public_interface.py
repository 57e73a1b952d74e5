"""What programs may rely on. A line of public_interface.txt is never changed or removed."""

import argparse
import dataclasses
import inspect
from pathlib import Path

from clearline import transforms
from clearline.proxy.cli import build_parser
from clearline.proxy.frames.catalogue import catalogue
from clearline.proxy.frames.extras import FIELDS
from clearline.proxy.model.validation import words_of
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import Settings
from scripts.reference import own_metrics
from tests.support.fake_upstream import scripted

PINNED = Path(__file__).with_name("public_interface.txt")
ROUTES = (
    "GET /-/healthy", "GET /-/ready", "GET /metrics", "GET /frames/", "POST /frames/metrics",
    "POST /frames/query", "GET /ui/",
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


def routes():
    """Those that Clearline answers itself."""
    with scripted(lambda exchange: exchange.reply(b"the upstream's")) as (_, client):
        for route in ROUTES:
            reply = client.request(*route.split())
            if reply.status_code != 404 and reply.content != b"the upstream's":
                yield f"route {route}"


def interface():
    parts = (flags(build_parser()), settings(), views(), metrics(), library(), routes())
    return {line for part in parts for line in part}


def test_the_public_interface_only_grows():
    pinned, current = set(PINNED.read_text().splitlines()), interface()
    assert not pinned - current, "programs may rely on these; bring them back"
    assert not current - pinned, f"add these lines to {PINNED.name}"
