"""Each target makes one input from a seeded generator, and asserts what must hold for any."""

import json
from contextlib import suppress

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.ranges import Block, pack_block, unpack_blocks
from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Notice, Viewed
from clearline.proxy.dialects.flux.script import read_flux
from clearline.proxy.dialects.influxql.statements import read_influxql
from clearline.proxy.dialects.prometheus.promql import is_stepwise, read_promql
from clearline.proxy.dialects.prometheus.times import read_duration, read_time
from clearline.proxy.dialects.registry import dialect_for
from clearline.proxy.model.errors import BadRequestError, ClearlineError
from clearline.proxy.model.series import Result
from clearline.proxy.model.validation import fields_of, words_of
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from clearline.proxy.views.registry import VIEWS
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of, read_multipart, read_pairs
from tests.fuzz import generate

_VALUES = ["1", "2", "3", "7", "50", "0", "-1", "0.5", "1e300", "1e-300", "nan", "1ms", "2m", "1h"]
_VALUES += ["100y", "host:h0", "host:", "now-1m", "now", "1700000000"]
_MARKS = [
    *"{}[](),;'\"`\\/#\n=.@$-*",
    "=~",
    "!=",
    "==",
    "--",
    "/*",
    "*/",
    "//",
    "::",
    "\udcff",
    "é",
]
_WORDS = ["__view__", '"__view__"', "'smooth'", '"raw"', "view:", "cpu", "5m", "offset", "r", "to"]
_WORDS += ["SELECT", "FROM", "WHERE", "AND", "OR", "tag", "time", '{__view__="raw"}']


def _view_text(random):
    view = random.choice(list(VIEWS.values()))
    fields = fields_of(view.options)
    names = random.sample(list(fields), min(len(fields), random.choice((0, 1, 2, 3))))
    options = {
        name: random.choice(words_of(fields[name].annotation) * 9 + (*_VALUES,)) for name in names
    }
    options |= {"like": "host:h0"} if "like" in fields else {}
    return " ".join([view.name, *(f"{name}={value}" for name, value in options.items())])


def grammar(random):
    text = generate.mutated(random, _view_text(random).encode()).decode(errors="surrogateescape")
    try:
        said = parse_view(text)[0].name
    except BadRequestError as error:
        said = error.message
    assert said.isprintable()


def views(random):
    series = generate.awkward_series(random)
    before = series.values.tobytes()
    try:
        view, options = parse_view(_view_text(random))
        if getattr(options, "blur", 0) > 50:
            return  # The setting max_blur stops it first.
        outcome = view.apply(series, options, Context(random.choice((1, 7, 1200)), 10**6))
    except ClearlineError:
        return
    assert series.values.tobytes() == before
    if isinstance(outcome, Result):
        lines = outcome.series
        assert lines.values.shape == (len(lines.labels), len(lines.times))
        assert (np.diff(lines.times) > 0).all()
        assert len({tuple(sorted(labels.items())) for labels in lines.labels}) == len(lines)
        assert outcome.sources is None or len(outcome.sources) == len(lines)


def lexers(random):
    text = generate.soup(random, _MARKS + _WORDS * 2)
    cleaned = [read_promql(text).text, read_influxql(text, {}).text, read_flux(text).statement.text]
    assert "__view__" in text or cleaned == [text] * 3
    assert is_stepwise(text) in (True, False)


def times(random):
    text = random.choice(("2020-02-21T16:07:49.433+08:00", "1582301269.433", "1h30m", "1e3"))
    text = generate.mutated(random, text.encode()).decode(errors="surrogateescape")
    assert all(
        found is None or abs(found) < 2**53 for found in (read_time(text), read_duration(text))
    )


def forms(random):
    pairs = generate.mutated(random, b"query=a%7Bb%3D%22c%22%7D&start=1&x;y=%zz&&view=smooth+a")
    assert read_pairs(pairs).encode() == pairs
    part = b'--b\r\nContent-Disposition: form-data; name="q"\r\n\r\nSELECT 1\r\n'
    body = generate.mutated(random, part * 2 + b"--b--\r\n")
    assert read_multipart(body, "multipart/form-data; boundary=b").encode() == body


def _through(random, route, request, reply):
    """Decode a reply, and apply a view to it. Gives it written again unchanged, or None."""
    dialect = dialect_for(route)
    query = dialect.read(Call("POST", route, CIMultiDict(), form_of(**request)), route)
    decoder = dialect.decoder(query, 10**6)
    try:
        for chunk in generate.in_chunks(random, reply):
            decoder.feed([chunk])
        decoded = decoder.finish()
    except (ValueError, ClearlineError):
        return None
    view, options = parse_view(random.choice(("smooth window=2h overlay=raw", "density", "cells")))
    viewed = {}
    for part in range(len(decoded.parts)):
        with suppress(ClearlineError):
            if decoded.parts[part] == 0 and (
                series := decoded.series(part, random.choice((3, 99)))
            ):
                viewed[part] = Viewed(series, view.apply(series, options, Context(99, 10**6)))
    changed, unchanged = (
        b"".join(piece() for piece in decoded.encode(some, Notice())) for some in (viewed, {})
    )
    if dialect.media_type == "application/json":
        json.loads(changed, parse_int=float)
    return unchanged


def _samples(reply):
    result = json.loads(reply)["data"]["result"] or []
    return [[(time, repr(float(text))) for time, text in e.get("values") or []] for e in result]


def prometheus(random):
    whole = generate.prometheus_reply(random)
    reply = generate.mutated(random, whole)
    request = {"query": "x", "start": "0", "end": "900", "step": "60"}
    again = _through(random, "/api/v1/query_range", request, reply)
    assert again is not None or reply != whole
    with suppress(json.JSONDecodeError, UnicodeDecodeError):
        assert again is None or _samples(reply) == _samples(again)


def influxql(random):
    whole = generate.influxql_reply(random)
    reply = generate.mutated(random, whole)
    text = random.choice(("SELECT * FROM m", "SELECT * FROM m GROUP BY time(1m)"))
    again = _through(random, "/query", {"q": text, "epoch": "s"}, reply)
    if reply == whole:
        assert json.loads(again, parse_int=float) == json.loads(whole, parse_int=float)


def flux(random):
    whole = generate.flux_reply(random)
    reply = generate.mutated(random, whole)
    again = _through(random, "/api/v2/query", {}, reply)
    if reply == whole:
        assert again.count(b"\n") == whole.count(b"\n")


def blocks(random):
    entry = pack_block(Block(1.0, Stretch(130, [b"{}", b'{"a":"b"}'], np.ones((2, 3)))))
    [block] = unpack_blocks([generate.mutated(random, entry)])
    assert block is None or len(block.stretch.keys) == len(block.stretch.compact().values)


TARGETS = (grammar, views, lexers, times, forms, prometheus, influxql, flux, blocks)
