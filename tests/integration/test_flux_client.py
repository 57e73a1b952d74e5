"""Flux through the proxy, read by InfluxDB's own client, from a stand-in for the server."""

import json
from collections import Counter

import numpy as np
import pytest
from influxdb_client import InfluxDBClient
from influxdb_client.client.flux_csv_parser import FluxQueryException
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from clearline.proxy.commands.diagnosis import check
from clearline.proxy.server.load_settings import load_settings
from tests.support.fake_flux import DATE, Failure, FakeFlux, Table, series
from tests.support.influx import START, roughness, wavy_fleet
from tests.support.proxy import facts, metric, proxy_for, variables

FLEET = wavy_fleet(hosts=32, steps=120)
TIMES = (START + 60 * np.arange(120)) * 10**9
LINE, TOKEN = FLEET["h00"], {"Authorization": "Token secret"}
HOSTS = [series(TIMES, values, host=host) for host, values in FLEET.items()]
PIVOTED = {"_time": (DATE, TIMES), "low": ("double", LINE), "n": ("long", LINE.astype(int))}
# aggregateWindow stamps the last window with the end of the range.
CUT_SHORT = np.append(TIMES[:-1], TIMES[-2] + 7_123_000_000)
BUCKETS = {
    "fleet": {"_result": HOSTS},
    "one": {"_result": [series(CUT_SHORT, [*LINE[:50], None, *LINE[51:]], note='a,"b"\r\nc')]},
    "backwards": {"_result": [series(TIMES[::-1], LINE[::-1])]},
    "several": {
        "mean": [series([], [], host="gone"), *HOSTS[:2], series(TIMES, ["up"] * 120, "string")],
        "wide": [Table({"zone": ("string", zone)}, PIVOTED) for zone in "ab"],
    },
    "failing": {"_result": HOSTS, "": Failure("out of memory")},
    "raw": {"_result": [series(TIMES[0] + np.arange(12_000) * 10**7, np.tile(LINE, 100))]},
}
VIEWS = ["smooth", "smooth overlay=envelope edges=trim", "density", "patterns", "outliers top=1"]
VIEWS += ["cells", "related like=host:h00", "auto"]


@pytest.fixture(scope="module")
def upstream():
    with FakeFlux(BUCKETS) as server:
        yield server


@pytest.fixture(scope="module")
def proxy(upstream):
    with proxy_for(upstream) as client:
        yield client


def client_of(proxy, token="secret", **options):
    return InfluxDBClient(
        str(proxy.base_url).rstrip("/"), token, org="o", timeout=60_000, **options
    )


@pytest.fixture(scope="module")
def ask(proxy):
    with client_of(proxy, enable_gzip=True) as client:
        yield lambda *words, **options: client.query_api().query(script(*words, **options))


def script(bucket, view="raw", stepped=True):
    steps = " |> aggregateWindow(every: 1m, fn: mean)" * stepped
    return f'from(bucket: "{bucket}") |> range(start: -2h){steps} // view: {view}'


def post(proxy, text, **headers):
    body = {"query": text, "dialect": {"annotations": ["datatype", "group", "default"]}}
    return proxy.post("/api/v2/query", json=body, headers=TOKEN | headers)


def values(table, name="_value"):
    return [record[name] for record in table.records]


def rows(tables, *left_out):
    return [[{k: v for k, v in r.values.items() if k not in left_out} for r in t] for t in tables]


def key(table):
    names = {column.label for column in table.get_group_key()} - {"_start", "_stop"}
    return {name: table.records[0][name] for name in names}


@pytest.mark.parametrize("bucket", ["one", "backwards"])
def test_smoothing_changes_the_numbers_and_nothing_else(ask, bucket):
    new, old = ask(bucket, "smooth window=9m"), ask(bucket)
    assert rows(new, "_value") == rows(old, "_value")
    assert [v is None for v in values(new[0])] == [v is None for v in values(old[0])]
    assert roughness(values(new[0])[:50]) < roughness(values(old[0])[:50]) / 2


def test_several_results_tables_and_schemas_each_keep_their_place(ask):
    new, old = ask("several", "smooth window=9m"), ask("several")
    assert rows(new, "_value", "low", "n") == rows(old, "_value", "low", "n")
    assert [len(table.records) for table in new] == [0, *[120] * 5]
    assert values(new[3]) == ["up"] * 120
    for place, name in [(1, "_value"), (2, "_value"), (4, "low"), (5, "n")]:
        assert roughness(values(new[place], name)) < roughness(values(old[place], name)) / 2


@pytest.mark.parametrize("view", [*VIEWS[:6], "patterns min_support=2"])
def test_no_two_tables_of_a_result_share_a_number_or_a_key(ask, view):
    tables = [table for table in ask("several", view) if table.records]
    names = [table.records[0]["result"] for table in tables]
    numbers = [table.records[0].table for table in tables]
    assert names == sorted(names)
    assert max(Counter(zip(names, numbers, strict=True)).values()) == 1
    assert ("mean", 0) not in zip(names, numbers, strict=True)  # The empty table has it.
    # Grafana starts a frame at a new key or a new schema, whatever the table's number.
    keys = [str([n, sorted(key(t).items()), t.columns]) for n, t in zip(names, tables, strict=True)]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("stepped", [True, False])
def test_density_is_one_table_a_row_keyed_by_bucket(ask, stepped):
    tables, sums = ask("fleet", "density", stepped=stepped), Counter()
    edges = [float(key(table)["bucket"]) for table in tables]
    assert edges == sorted(set(edges))
    assert all(list(key(table)) == ["bucket"] for table in tables)
    for record in (record for table in tables for record in table):
        sums[record.get_time()] += record.get_value()
    assert list(sums.values()) == pytest.approx([len(FLEET)] * 120)


def test_the_views_of_a_fleet_keep_or_add_their_labels(ask):
    assert rows(ask("fleet", "outliers top=1")) == rows(ask("fleet"))[-1:]
    for table in ask("fleet", "related like=host:h00 top=3"):
        assert float(key(table)["correlation"]) > 0.8
        assert values(table) == FLEET[key(table)["host"]].tolist()
    assert {frozenset(key(table)) for table in ask("fleet", "patterns")} == {
        frozenset({"pattern", "size", "stat"})
    }
    assert sorted(key(table)["host"] for table in ask("fleet", "cells columns=20")) == list(FLEET)
    line, raw = ask("backwards", "smooth overlay=raw")
    assert key(raw) == key(line) | {"overlay": "raw"}
    assert values(raw) == LINE[::-1].tolist()


def test_raw_points_are_averaged_to_one_a_pixel(ask):
    [table] = ask("raw", "smooth width=100", stepped=False)
    assert len(table.records) in (100, 101)
    assert values(table)[1:-1] == pytest.approx([LINE.mean()] * (len(table.records) - 2), abs=0.5)


@pytest.mark.parametrize("view", VIEWS)
def test_an_error_in_mid_stream_reaches_the_client(ask, view):
    with pytest.raises(FluxQueryException) as raised:
        ask("failing", view)
    assert (raised.value.message, raised.value.reference) == ("out of memory", "897")


@pytest.mark.parametrize("view", VIEWS)
def test_a_plain_script_gets_its_view_without_annotations(proxy, view):
    kind = {"Content-Type": "application/vnd.flux"}
    reply = proxy.post("/api/v2/query", content=script("fleet", view), headers=TOKEN | kind)
    assert facts(reply)["view"] == view.split()[0].replace("auto", "density")
    assert reply.text.startswith(",result,table,_time,_value,")
    assert "#" not in reply.text


@pytest.mark.parametrize(
    ("panel", "view"), [("timeseries", "smooth"), ("heatmap", "density"), ("stat", None)]
)
def test_the_panels_type_chooses_the_view(proxy, panel, view):
    reply = post(proxy, script("fleet", ""), **{"X-Panel-Plugin-Id": panel})
    assert facts(reply).get("view") == view


def test_an_alert_gets_raw_data_though_its_script_has_the_pseudo_label(proxy, upstream):
    text = 'from(bucket: "fleet") |> filter(fn: (r) => r.__view__ == "density")'
    assert facts(post(proxy, text))["view"] == "density"
    assert post(proxy, text, FromAlert="true").content == post(proxy, script("fleet")).content
    assert not any(b"__view__" in seen.body for seen in upstream.seen)


def test_a_wrong_token_gets_the_upstreams_refusal_after_a_right_one(ask, proxy):
    assert ask("one", "smooth")
    with client_of(proxy, "guess") as client, pytest.raises(ApiException) as raised:
        client.query_api().query(script("one", "smooth"))
    assert (raised.value.status, raised.value.message) == (401, "unauthorized access")


def test_a_wrong_view_is_an_error_that_the_client_can_read(ask):
    with pytest.raises(ApiException) as raised:
        ask("one", "smoth")
    assert json.loads(raised.value.body)["code"] == "invalid"
    assert '"smooth"' in raised.value.message


@pytest.mark.parametrize(
    "write",
    [
        lambda client: client.write_api(SYNCHRONOUS).write("one", record="cpu v=1"),
        lambda client: client.delete_api().delete("1970-01-01T00:00:00Z", "now", "", "one", "o"),
        lambda client: client.query_api().query('from(bucket: "one") |> to(bucket: "two")'),
    ],
    ids=["write", "delete", "to"],
)
def test_a_write_reaches_the_upstream_only_when_writes_are_allowed(proxy, upstream, write):
    before = len(upstream.seen)
    with client_of(proxy) as client, pytest.raises(ApiException) as raised:
        write(client)
    assert (raised.value.status, len(upstream.seen)) == (403, before)
    assert "--allow-writes" in raised.value.message
    with proxy_for(upstream, allow_writes=True) as open_proxy, client_of(open_proxy) as client:
        write(client)
    assert [seen.command for seen in upstream.seen[before:]].count("POST") == 1


def test_a_sliding_refresh_starts_from_the_last_window_and_is_counted(upstream):
    with proxy_for(upstream) as proxy:
        for now in ("00:00.5", "00:30.123", "01:00"):
            span = f"start: 2024-01-01T10:{now}Z, stop: 2024-01-01T12:{now}Z"
            post(proxy, script("one", "smooth").replace("start: -2h", span))
        assert (metric(proxy, "seed_misses_total"), metric(proxy, "seed_hits_total")) == (1, 2)
        assert metric(proxy, "requests_total", dialect="flux", outcome="transformed") == 3


@pytest.mark.parametrize(
    ("token", "works", "said"),
    [("secret", True, "smooth works on fleet, in Flux"), ("guess", False, "wants credentials")],
)
def test_check_tries_a_view_in_flux_on_version_2(upstream, capsys, token, works, said):
    given = {"upstream": upstream.url, "upstream_token": token, "upstream_token_type": "token"}
    assert check(load_settings({}, None, variables(given))) == works
    assert said in capsys.readouterr().out


def frames(proxy, bucket, view):
    text = script(bucket, "").replace("-2h", "v.timeRangeStart").replace("1m", "v.windowPeriod")
    target = {"target": view, "payload": {"query": text, "language": "flux", "org": "o"}}
    span = {"from": START * 1000, "to": int(TIMES[-1]) // 10**6}
    body = {"range": span, "maxDataPoints": 120, "targets": [target]}
    return proxy.post("/frames/query", json=body, headers=TOKEN).json()


@pytest.mark.parametrize("view", [*VIEWS, "raw"])
def test_frames_hold_what_the_csv_does(proxy, ask, view):
    found = frames(proxy, "fleet", view)
    assert {notice["severity"] for notice in found[0]["meta"]["notices"]} <= {"info"}
    if view in ("density", "auto"):
        assert sum(found[0]["fields"][-1]["values"]) == pytest.approx(120 * len(FLEET))
        return
    for frame, table in zip(found, ask("fleet", view), strict=True):
        numbers = frame["fields"][1]
        assert numbers["labels"] == key(table)
        assert [value for value in numbers["values"] if value is not None] == values(table)


def test_frames_show_an_error_in_mid_stream(proxy):
    notices = frames(proxy, "failing", "smooth")[0]["meta"]["notices"]
    assert {"severity": "error", "text": "out of memory"} in notices
