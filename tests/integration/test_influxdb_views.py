"""Every view, and every form of query and reply, through a real InfluxDB."""

import json
import subprocess

import numpy as np
import pytest

from tests.support.influx import START, column, influxql, points, roughness, series_in, wavy_fleet
from tests.support.proxy import COMMAND, client_for, facts, metric, proxy_for
from tests.support.servers import InfluxDB, require

FLEET = wavy_fleet()
TIMES = START + 60 * np.arange(240)
RANGE = f"time >= {START}s AND time < {START + 240 * 60}s"
STEPPED = f"SELECT mean(v) AS v FROM cpu WHERE {RANGE} GROUP BY time(1m), host"
RAW = "SELECT v FROM cpu GROUP BY host"
ONE = f"SELECT mean(v) AS v FROM cpu WHERE host = 'h00' AND {RANGE} GROUP BY time(1m)"
VIEWS = ["smooth", "smooth overlay=envelope edges=trim", "density", "patterns", "outliers top=1"]
VIEWS += ["cells", "related like=host:h00", "auto", "patterns members=1", "density buckets=le"]
both_kinds = pytest.mark.parametrize("text", [STEPPED, RAW], ids=["stepped", "raw"])


@pytest.fixture(scope="module")
def direct(influxdb):
    random, lines = np.random.default_rng(0), []
    for host, values in FLEET.items():
        lines += points(f"cpu,host={host}", TIMES * 10**9, v=values, w=2 * values)
        late = TIMES * 10**9 + random.integers(0, 10**9, 240)
        lines += points(f"jitter,host={host}", late, v=values)
    texts, big = [f'"<{n}>"' for n in range(240)], [f"{2**60 + 2 * n + 1}i" for n in range(240)]
    lines += points("mixed", TIMES * 10**9, v=FLEET["h00"], s=texts, b=TIMES % 7 > 2, big=big)
    lines += points("holed", np.delete(TIMES, np.s_[40:70]) * 10**9, v=FLEET["h00"][30:])
    lines += points("states", TIMES * 10**9, v=TIMES // 60 % 9 // 8)
    influxdb.write("db", lines)
    with client_for(influxdb.url) as client:
        yield client


@pytest.fixture(scope="module")
def proxy(influxdb, direct):
    with proxy_for(influxdb) as client:
        yield client


def test_explain_names_the_tag_of_a_fleet_that_moved(influxdb, proxy):
    lines, noise = [], np.random.default_rng(0).normal(50, 2, (60, 240))
    for host, values in enumerate(noise):
        moved = values + 30 * (host % 6 == 2) * (np.arange(240) >= 180)
        lines += points(f"racks,host=h{host},rack=r{host % 6}", TIMES, v=moved)
    influxdb.write("db", lines, "s")
    text = f"SELECT mean(v) FROM racks WHERE {RANGE} GROUP BY time(1m), * -- view: explain"
    assert [one["tags"] for one in series_in(influxql(proxy, text))] == [
        {"explain": "all"},
        {"explain": "cause 1", "rack": "r2"},
        {"explain": "rest"},
    ]


def test_explain_does_not_take_a_part_bucket_for_the_change(influxdb, proxy):
    lines, noise = [], np.random.default_rng(1).normal(50, 1, (30, 240))
    for host, values in enumerate(noise):
        moved = values + 30 * (host % 6 == 2) * (np.arange(240) >= 150)
        lines += points(f"hits,host=h{host},rack=r{host % 6}", TIMES, n=moved)
    influxdb.write("db", lines, "s")
    first, last = -(-START // 300) * 300 + 240, START // 300 * 300 + 235 * 60 + 30
    text = (
        f"SELECT sum(n) FROM hits WHERE time >= {first}s AND time <= {last}s GROUP BY time(5m), *"
    )
    found = series_in(influxql(proxy, f"{text} -- view: explain"))
    assert [one["tags"].get("rack") for one in found] == [None, "r2", None]


def without(series, *names):
    kept = {name: column(series, name) for name in series["columns"] if name not in names}
    return {**series, "values": kept}


def smoothed(proxy, direct, text, view="smooth sticky=off", **parameters):
    """The first series, smoothed and raw, having checked that they differ only in `v`."""
    reply = influxql(proxy, text, view, **parameters)
    new, old = series_in(reply), series_in(influxql(direct, text, **parameters))
    assert [without(one, "v") for one in new] == [without(one, "v") for one in old]
    assert [v is None for v in column(new[0], "v")] == [v is None for v in column(old[0], "v")]
    assert column(new[0], "v") != column(old[0], "v")
    assert reply.headers["x-grafana-meta-add-clearline"].startswith("Smoothed")
    return column(new[0], "v"), column(old[0], "v")


@both_kinds
def test_smoothing_calms_a_line_and_keeps_its_tags_and_times(proxy, direct, text):
    new, old = smoothed(proxy, direct, text)
    assert roughness(new) < roughness(old) / 2  # The waves stay.
    assert roughness(smoothed(proxy, direct, text, "smooth shape=off")[0]) < roughness(old) / 3


@pytest.mark.parametrize("epoch", [None, "ns", "u", "ms", "s", "m"])
@pytest.mark.parametrize("text", [ONE, "SELECT v FROM jitter WHERE host = 'h00'"])
def test_every_epoch_keeps_its_stamps_and_gives_the_same_line(proxy, direct, text, epoch):
    assert smoothed(proxy, direct, text, epoch=epoch) == smoothed(proxy, direct, text)


def test_hours_too_coarse_to_tell_samples_apart_average_them(proxy):
    [series] = series_in(influxql(proxy, ONE, "smooth", epoch="h"))
    assert column(series, "time") == [START // 3600 + hour for hour in range(4)]
    assert column(series, "v") == pytest.approx(FLEET["h00"].reshape(4, 60).mean(axis=1))


@pytest.mark.parametrize("fill", ["null", "none", "0", "previous", "linear"])
def test_every_fill_keeps_its_rows_and_its_nulls(proxy, direct, fill):
    text = f"SELECT mean(v) AS v FROM holed WHERE {RANGE} GROUP BY time(1m) fill({fill})"
    smoothed(proxy, direct, text, "smooth window=10m")


@pytest.mark.parametrize("fill", ["null", "none"])
def test_data_sparser_than_the_interval_is_smoothed_like_the_same_data_dense(proxy, direct, fill):
    sparse, _ = smoothed(proxy, direct, ONE.replace("(1m)", f"(10s) fill({fill})"))
    dense, _ = smoothed(proxy, direct, ONE)
    assert [v for v in sparse if v is not None] == pytest.approx(dense, abs=1)


def test_density_of_data_sparser_than_the_interval_has_every_series_in_every_column(proxy):
    rows = series_in(influxql(proxy, STEPPED.replace("(1m)", "(10s)"), "density"))
    assert column_sums(rows)[:-1] == pytest.approx(len(FLEET))


@pytest.mark.parametrize("text", [ONE, "SELECT v FROM jitter WHERE host = 'h00'"])
def test_descending_order_gives_the_same_line_backwards(proxy, direct, text):
    backwards, _ = smoothed(proxy, direct, f"{text} ORDER BY time DESC")
    assert backwards[::-1] == smoothed(proxy, direct, text)[0]


def test_each_field_is_smoothed_and_overlays_are_series_of_their_own(proxy, direct):
    text = "SELECT v, w FROM cpu WHERE host = 'h00' GROUP BY host"
    line, raw = series_in(influxql(proxy, text, "smooth overlay=raw"))
    assert column(line, "v") == pytest.approx([w / 2 for w in column(line, "w")], abs=0.002)
    assert column(line, "v") != column(raw, "v")
    assert raw == series_in(influxql(direct, text))[0] | {"tags": {"host": "h00", "overlay": "raw"}}


@pytest.mark.parametrize(
    "text",
    [
        "SELECT s, v, b, big FROM mixed",
        "SELECT s, v FROM mixed ORDER BY time DESC",
        f"SELECT last(s), mean(v) AS v, max(big) FROM mixed WHERE {RANGE} GROUP BY time(30s)",
    ],
)
@pytest.mark.parametrize("epoch", ["ms", None])
def test_text_booleans_and_long_integers_stay_beside_smoothed_numbers(proxy, direct, text, epoch):
    smoothed(proxy, direct, text, epoch=epoch)


@pytest.mark.parametrize("view", ["density", "cells", "patterns"])
def test_text_outlasts_a_view_that_replaces_the_numbers(proxy, direct, view):
    *_, text = series_in(influxql(proxy, "SELECT v, s FROM mixed", view))
    assert [text] == series_in(influxql(direct, "SELECT s FROM mixed"))


def column_sums(rows):
    cells = np.array([cell for row in rows for cell in row["values"]])
    return np.bincount(np.unique(cells[:, 0], return_inverse=True)[1], cells[:, 1])


@pytest.mark.parametrize("text", [STEPPED, RAW, RAW.replace("cpu", "jitter")])
def test_density_is_one_series_a_row_with_the_tag_bucket(proxy, text):
    rows = series_in(influxql(proxy, text, "density"))
    edges = [float(row["tags"].pop("bucket")) for row in rows]
    assert edges == sorted(edges)
    assert all(row["tags"] == {} and row["columns"] == ["time", "value"] for row in rows)
    assert column_sums(rows) == pytest.approx([len(FLEET)] * 240)


@both_kinds
def test_outliers_and_related_give_series_as_they_are(proxy, direct, text):
    raw = series_in(influxql(direct, text))
    assert series_in(influxql(proxy, text, "outliers top=1")) == raw[-1:]
    for series in series_in(influxql(proxy, text, "related like=host:h00 top=3")):
        assert float(series["tags"].pop("correlation")) > 0.8
        assert series in raw[2::2]


@both_kinds
def test_patterns_are_bands_with_their_own_tags(proxy, text):
    bands = series_in(influxql(proxy, text, "patterns"))
    assert {tuple(band["tags"]) for band in bands} == {("pattern", "size", "stat")}
    assert [band["tags"]["stat"] for band in bands[:5]] == ["medoid", "p5", "p95", "min", "max"]


def test_the_cells_of_uneven_samples_line_up_in_columns(proxy):
    rows = series_in(influxql(proxy, RAW.replace("cpu", "jitter"), "cells"))
    assert {row["tags"]["host"]: column(row, "v") for row in rows} == {
        host: values.tolist() for host, values in FLEET.items()
    }
    assert len({tuple(column(row, "time")) for row in rows}) == 1


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    "text",
    [
        "SELECT * FROM cpu, mixed, holed GROUP BY * ORDER BY time DESC",
        f"SELECT top(v, 2) FROM jitter WHERE {RANGE} GROUP BY time(10m), host",
        f"SELECT mean(*) FROM cpu WHERE {RANGE} GROUP BY time(7m), host tz('Asia/Kathmandu')",
    ],
)
def test_every_view_says_the_same_in_chunks_as_whole(proxy, text, view):
    view += " sticky=off" if view.startswith(("smooth", "density", "auto")) else ""
    whole = influxql(proxy, text, view, epoch=None)
    chunks = influxql(proxy, text, view, epoch=None, chunked="true", chunk_size=25)
    parts = [json.loads(line)["results"][0]["series"][0] for line in chunks.text.splitlines()]
    assert facts(whole)["view"] != "raw"
    assert max(len(part["values"]) for part in parts) <= 25
    assert [part.get("tags") for part in parts if not part.get("partial")] == [
        series.get("tags") for series in series_in(whole)
    ]
    assert [row for part in parts for row in part["values"]] == [
        row for series in series_in(whole) for row in series["values"]
    ]


@pytest.mark.parametrize(
    ("panel", "text", "view"),
    [
        ("timeseries", STEPPED, "smooth"),
        ("heatmap", STEPPED, "density"),
        ("heatmap", ONE, "raw"),
        ("timeseries", "SELECT v FROM states", "raw"),
        ("table", STEPPED, "raw"),
    ],
)
def test_the_panels_type_chooses_the_view(proxy, direct, panel, text, view):
    reply = influxql(proxy, text, headers={"X-Panel-Plugin-Id": panel})
    assert facts(reply).get("view", "raw") == view
    assert (reply.content == influxql(direct, text).content) == (view == "raw")


def test_every_way_to_ask_gives_one_answer(proxy):
    view, url = "smooth window=9m", {"db": "db", "epoch": "ms"}
    tagged = ONE.replace("WHERE", f"""WHERE ("__view__"::tag = '{view}') AND""")
    bound = ONE.replace("'h00'", "$host AND __view__ = $view")
    replies = [
        influxql(proxy, ONE, view),
        influxql(proxy, tagged, pretty="true"),
        influxql(proxy, f"{ONE} -- view: {view}"),
        influxql(proxy, f"/* view: {view} */ {ONE}"),
        influxql(proxy, bound, params=json.dumps({"host": "h00", "view": view})),
        proxy.post("/query", params=url, data={"q": tagged}),
        proxy.post("/query", params=url | {"q": RAW}, data={"q": tagged}),
        proxy.post("/query", params=url, files={"q": ("query.txt", tagged)}),
        proxy.get("/smooth+window=9m/query", params=url | {"q": ONE}),
    ]
    assert {facts(reply)["window"] for reply in replies} == {"9m"}
    assert len({reply.content for reply in replies}) == 1


@pytest.mark.parametrize("chunked", ["true", "false"])
def test_statements_without_a_view_are_as_the_upstream_sent_them(proxy, direct, chunked):
    text = f"{ONE} -- view: smooth\n; SHOW FIELD KEYS; {RAW} tz('Asia/Tokyo'); SELECT v FROM none;"
    text += "SELECT * FROM mixed; SELECT mean(s) FROM mixed; SHOW DATABASES"
    new, old = (
        [
            result
            for line in influxql(client, text, epoch=None, chunked=chunked).text.splitlines()
            for result in json.loads(line)["results"]
        ]
        for client in (proxy, direct)
    )
    assert new[0] != old[0]
    assert new[1:] == old[1:]
    assert "error" in new[-1]


@pytest.mark.parametrize(
    ("text", "accept"),
    [
        (ONE, "text/csv"),
        (ONE, "application/csv"),
        (ONE, "application/x-msgpack"),
        ("SHOW TAG VALUES WITH KEY = host", "*/*"),
        ("SELECT s, b, big FROM mixed", "*/*"),
        ("SELECT * FROM cpu", "*/*"),
        ("SELECT v FROM none", "*/*"),
        ("SELECT mean(s) FROM mixed", "*/*"),
        ("SELECT FROM", "*/*"),
        ("", "*/*"),
    ],
)
def test_what_no_view_works_on_passes_byte_for_byte(proxy, direct, text, accept):
    new = influxql(proxy, text, "smooth", {"Accept": accept})
    old = influxql(direct, text, None, {"Accept": accept})
    assert (new.status_code, new.content) == (old.status_code, old.content)
    assert new.headers["X-Influxdb-Version"] == old.headers["X-Influxdb-Version"]


@pytest.mark.parametrize("header", ["FromAlert", "X-Rule-Uid", "X-Grafana-From-Expr"])
def test_an_alert_gets_raw_data_though_its_query_has_the_pseudo_tag(proxy, direct, header):
    tagged = ONE.replace("GROUP", "AND \"__view__\" = 'density' GROUP")
    reply = influxql(proxy, tagged, "smooth", {header: "true"})
    assert reply.content == influxql(direct, ONE).content


def test_an_ad_hoc_filter_does_not_empty_a_variables_list(proxy):
    reply = influxql(proxy, "SHOW TAG VALUES FROM cpu WITH KEY = host WHERE __view__ = 'smooth'")
    assert column(series_in(reply)[0], "value") == list(FLEET)


def test_a_wrong_view_is_an_error_in_influxdbs_shape(proxy):
    reply = influxql(proxy, ONE, "smoth")
    assert (reply.status_code, list(reply.json())) == (400, ["error"])
    assert '"smooth"' in reply.json()["error"]


@pytest.mark.parametrize("bound", ["{}000ms", "'{date}Z'"])
def test_a_sliding_refresh_starts_from_the_last_window_and_is_counted(influxdb, direct, bound):
    def spelt(second):
        return bound.format(second, date=np.datetime64(second, "s"))

    with proxy_for(influxdb) as proxy:
        for start in range(START, START + 180, 60):
            span = f"time >= {spelt(start)} AND time <= {spelt(start + 12_000)}"
            influxql(proxy, ONE.replace(RANGE, span), "smooth")
        assert (metric(proxy, "seed_misses_total"), metric(proxy, "seed_hits_total")) == (1, 2)
        kind = {"dialect": "influxql", "view": "smooth", "outcome": "transformed"}
        assert metric(proxy, "requests_total", **kind) == 3
        assert metric(proxy, "samples_total", direction="in") == 3 * 201


def frames(proxy, view, text):
    span = {"from": START * 1000, "to": int(TIMES[-1]) * 1000}
    target = {"target": view, "payload": {"query": text, "language": "influxql", "db": "db"}}
    body = {"range": span, "maxDataPoints": 240, "targets": [target]}
    return proxy.post("/frames/query", json=body).json()


@pytest.mark.parametrize("view", [*VIEWS, "raw"])
@both_kinds
def test_frames_hold_what_the_influxql_reply_does(proxy, text, view):
    found = frames(proxy, view, text.replace(RANGE, "$timeFilter").replace("1m", "$__interval"))
    expected = series_in(influxql(proxy, text, view))
    assert {notice["severity"] for notice in found[0]["meta"]["notices"]} <= {"info"}
    if found[0]["meta"]["type"] == "heatmap-cells":
        assert view.startswith(("density", "auto"))
        assert sum(found[0]["fields"][-1]["values"]) == pytest.approx(240 * len(FLEET))
        return
    for frame, series in zip(found, expected, strict=True):
        times, values = frame["fields"]
        rows = zip(times["values"], values["values"], strict=True)
        assert series["tags"].items() <= values["labels"].items()
        assert [[time, value] for time, value in rows if value is not None] == series["values"]


def test_frames_show_a_statements_error(proxy):
    [frame] = frames(proxy, "smooth", "SELECT mean(*) / 2, v FROM cpu")
    assert [notice["severity"] for notice in frame["meta"]["notices"]] == ["error"]


def test_the_influx_client_works_through_the_proxy(proxy):
    def influx(text):
        command = [require("influx", "influxdb-client"), "-host", "127.0.0.1", "-port"]
        command += [str(proxy.base_url.port), "-database", "db", "-format", "csv", "-execute", text]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    rows = influx(ONE.replace("GROUP", "AND __view__ = 'smooth shape=off' GROUP")).stdout.split()[
        1:
    ]
    _, times, values = zip(*(row.split(",") for row in rows), strict=True)
    assert list(map(int, times)) == (TIMES * 10**9).tolist()
    assert roughness(values) < roughness(FLEET["h00"]) / 3
    assert "measurements,cpu" in influx("SHOW MEASUREMENTS").stdout
    for write in ("DROP MEASUREMENT cpu", "INSERT cpu v=1"):
        refused = influx(write)
        assert "--allow-writes" in refused.stdout + refused.stderr


def test_check_names_influxdb_and_tries_a_view_whatever_its_fields_are_called():
    with InfluxDB() as server:
        server.write("db", points(r"odd\ name", TIMES, **{'a"b': FLEET["h00"]}), "s")
        command = [*COMMAND, "check", "--upstream", server.url]
        done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "it is InfluxDB" in done.stdout
    assert 'smooth works on odd name.a"b' in done.stdout
