import json

import pytest

from clearline.proxy.model.errors import BadRequestError
from tests.support.influx import read

ROUTE, FROM = "/api/v2/query", 'from(bucket: "b") |> range(start: -1h)'


def ask(script, **members):
    return read(ROUTE, json.dumps({"query": script, **members}).encode())


@pytest.mark.parametrize(
    "condition", ['r.__view__ == "cells"', 'r["__view__"] == "cells"', "r.__view__ =~ /^cells$/"]
)
def test_the_pseudo_label_is_read_and_becomes_true(condition):
    script = FROM + ' |> filter(fn: (r) => r.host == "a" and {})'
    query = ask(script.format(condition), now="then")
    assert json.loads(query.call.body) == {"query": script.format("true"), "now": "then"}
    assert query.statements[0].labels == ("cells",)


def test_a_comment_names_the_view_unless_it_is_in_a_string():
    script = f'{FROM} |> set(key: "url", value: "a// view: cells") // view: smooth'.encode()
    query = read(ROUTE, script)
    assert (query.call.body, query.statements[0].comments) == (script, ("smooth",))


@pytest.mark.parametrize("layout", [{"header": False}, {"delimiter": ";"}, {"commentPrefix": "%"}])
def test_an_unusual_csv_layout_gets_no_view(layout):
    assert not ask(FROM, dialect=layout).statements


def test_the_width_is_read_from_the_body_and_not_sent_on():
    query = ask(FROM, maxDataPoints=300)
    assert (query.width, json.loads(query.call.body)) == ("300", {"query": FROM})


@pytest.mark.parametrize("body", [b'{"query": "x"} and more', b'{"query": "", "Query": "x"}'])
def test_a_body_whose_script_is_in_doubt_is_refused(body):
    with pytest.raises(BadRequestError):
        read(ROUTE, body)


@pytest.mark.parametrize(
    "script",
    [
        '@ |> to(bucket: "c")',
        '@\n  |> to // copy\n (bucket: "c")',
        'save = to\n@ |> save(bucket: "c")',
        'import "experimental"\n@ |> experimental.to(bucket: "c")',
        'import db "influxdata/influxdb"\n@ |> db.wideTo(bucket: "c")',
        'import "sql"\nsave = sql.to\n@ |> save(table: "t")',
        'import "http"\nhttp.post(url: url)',
        'import "http/requests"\nrequests.do(method: "DELETE", url: url)',
        'import "influxdata/influxdb/monitor"\n@ |> monitor.check(data: {})',
        'import "pagerduty"\npagerduty.sendEvent(summary: "a")',
    ],
)
def test_a_script_that_stores_or_sends_data_writes(script):
    query = ask(script.replace("@", FROM))
    assert query.writes
    assert not query.is_read


@pytest.mark.parametrize(
    "script",
    [
        '@ |> filter(fn: (r) => r.to == "to(" and r.path =~ /to(a|b)/) // |> to(bucket: "c")',
        '@ |> toFloat() |> rename(columns: {from: "to"}) |> map(fn: (r) => ({r with to: r.to}))',
        'to = now()\nstop = to\nfrom(bucket: "b") |> range(start: -1h, stop: to)',
        "message = (r) => r.host\n@ |> map(fn: (r) => ({r with text: message(r: r)}))",
        'import "influxdata/influxdb/monitor"\nimport "math"\nmonitor.from(start: -1h)'
        " |> map(fn: (r) => ({r with _value: math.log(x: r._value)}))",
        'import "sql"\nsql.from(query: "SELECT 1") |> filter(fn: (r) => r.message != r.endpoint)',
        "buckets()",
    ],
)
def test_a_script_that_only_reads_is_not_taken_for_a_write(script):
    assert not ask(script.replace("@", FROM)).writes


def test_a_script_that_writes_keeps_its_pseudo_label():
    script = f'{FROM} |> filter(fn: (r) => r.__view__ == "smooth") |> to(bucket: "c")'
    assert json.loads(ask(script).call.body)["query"] == script
