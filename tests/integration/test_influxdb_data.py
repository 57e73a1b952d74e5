"""Real data and a real dashboard, and the inputs that broke other proxies, on a real InfluxDB."""

import json
import re

import numpy as np
import pytest

from clearline.grafana.dashboard.document import all_panels
from tests.support.data import asap_series, data_file, planetlab
from tests.support.influx import START, column, influxql, points, roughness, series_in
from tests.support.proxy import client_for, facts, proxy_for, query_range, series_of
from tests.support.servers import InfluxDB, Prometheus

NOISE = np.random.default_rng(0).normal(0, 1, 10**6).round(3)


@pytest.fixture(scope="module")
def proxy(influxdb):
    with proxy_for(influxdb) as client:
        yield client


@pytest.fixture(scope="module")
def direct(influxdb):
    with client_for(influxdb.url) as client:
        yield client


def store(influxdb, name, seconds, values):
    influxdb.write("db", points(name, seconds, v=values), "s")


def line(reply):
    [series] = series_in(reply)
    return np.array(series["values"], float).T


@pytest.fixture(scope="module")
def both(influxdb, proxy):
    """Asks Prometheus and InfluxDB for the same data, and gives both replies."""
    taxi, fleet = asap_series("taxi"), planetlab()
    stored = [({"__name__": "taxi", "host": "all"}, taxi.times, taxi.values)]
    for host, values in zip(fleet.names, fleet.values, strict=True):
        stored.append(({"__name__": "lab", "host": host.replace(" ", "")}, fleet.times, values))
    lines = (points(f"{own['__name__']},host={own['host']}", t, v=v) for own, t, v in stored)
    influxdb.write("db", (point for some in lines for point in some), "s")

    def ask(name, view):
        start, second, *_, end = (taxi if name == "taxi" else fleet).times.tolist()
        text = f"SELECT mean(v) FROM {name} WHERE time >= {start}s AND time <= {end}s"
        text += f" GROUP BY time({second - start}s), host"
        return (
            query_range(other, name, start, end, second - start, view=view),
            influxql(proxy, text, view, epoch="s"),
        )

    with Prometheus(stored) as prometheus, proxy_for(prometheus) as other:
        yield ask


@pytest.mark.parametrize(
    ("name", "view"),
    [("taxi", "smooth"), ("taxi", "smooth width=1200"), ("lab", "smooth"), ("lab", "density")],
)
def test_windows_and_densities_are_those_through_prometheus(both, name, view):
    prometheus, influx = both(name, view)
    assert facts(influx)["view"] == view.split()[0]
    assert facts(influx).items() <= facts(prometheus).items()
    for (labels, *samples), series in zip(series_of(prometheus), series_in(influx), strict=True):
        assert series["tags"] == {key: labels[key] for key in labels if key != "__name__"}
        assert np.array_equal(np.array(series["values"]).T, samples)


def test_a_raw_select_of_the_taxi_data_gets_the_same_window(both, proxy):
    prometheus, _ = both("taxi", "smooth width=1200")
    assert (
        facts(influxql(proxy, "SELECT v FROM taxi", "smooth"))["window"]
        == (facts(prometheus)["window"])
    )


def test_a_million_raw_points_come_back_as_about_a_thousand(influxdb, proxy):
    gaps = np.random.default_rng(1).integers(1, 200, 10**6)
    times = START * 1000 + np.cumsum(gaps)
    shift = int(times[600_000])
    influxdb.write("big", points("m", times, v=NOISE + 5 * (times > shift)), "ms")
    reply = influxql(proxy, "SELECT v FROM m", "smooth", db="big")
    stamps, values = line(reply)
    assert 1000 <= len(stamps) <= 1201
    assert abs(stamps[np.argmax(values > 2.5)] - shift) < 2 * np.diff(stamps).max()
    assert "points averaged" in reply.headers["x-grafana-meta-add-clearline"]


def test_what_is_narrower_than_a_pixel_still_counts(influxdb, proxy):
    times, noise = START + np.arange(60_000), NOISE[:60_000].copy()
    noise[[20_000, 40_000]] = 100, -60
    influxdb.write("narrow", points("m", times, v=noise, up=1 * (times % 997 > 0)), "s")

    def ask(field, view):
        return influxql(proxy, f"SELECT {field} FROM m", view, db="narrow")

    stamps, values = line(ask("v", "smooth"))
    assert values[np.abs(values) > 1].tolist() == [100, -60]
    assert abs(stamps[values.argmax()] - 1000 * times[20_000]) <= np.diff(stamps).max() / 2
    assert np.abs(line(ask("v", "smooth spikes=off"))[1]).max() < 5
    [result] = ask("v", "smooth overlay=envelope").json()["results"]
    assert max(value for _, value in result["series"][2]["values"]) == 100
    assert (facts(ask("up", "auto"))["reason"], facts(ask("v", "auto"))["view"]) == (
        "states",
        "smooth",
    )


def rendered(target):
    """The text that Grafana makes of a target."""
    if target.get("rawQuery"):
        return target["query"]
    [[field, function, *math]] = target["select"]
    value = f'{function["type"]}("{field["params"][0]}")' + "".join(m["params"][0] for m in math)
    conditions = [
        f'"{tag["key"]}" {tag["operator"]} '
        + (tag["value"] if "~" in tag["operator"] else f"'{tag['value']}'")
        for tag in target["tags"]
    ]
    where = f"({' AND '.join(conditions)}) AND $timeFilter"
    grouping = " ".join(f"{part['type']}({part['params'][0]})" for part in target["groupBy"])
    return f'SELECT {value} FROM "{target["measurement"]}" WHERE {where} GROUP BY {grouping}'


def test_every_query_of_the_telegraf_dashboard_works_raw_and_smoothed(influxdb, proxy, direct):
    board = json.loads(data_file("dashboards/influxql-telegraf-admin.json").read_text())
    tags = {"host": "a", "cpu": "cpu-total", "path": "/", "interface": "eth0", "name": "sda"}
    variables = {"server": "a", "cpu": "cpu-total", "mountpoint": r"\/", "netif": "eth0"}
    variables |= {"disk": "sda", "interval": "30s"}
    variables["timeFilter"] = f"time >= {START}000ms and time <= {START + 7199}000ms"
    texts = [rendered(t) for panel in all_panels(board) for t in panel.get("targets", [])]
    texts = [re.sub(r"\$(\w+)", lambda m: variables[m[1]], text) for text in texts]
    times, noise = START + 30 * np.arange(240), iter(NOISE[: 4000 * 240].reshape(-1, 240))
    for text in texts:
        name = re.search(r'FROM "?(\w+)', text)[1]
        fields = {f: 20 + next(noise) for f in re.findall(r'(?:mean|last)\("?([\w-]+)', text)}
        fields = {f: v.cumsum() if "derivative" in text else v for f, v in fields.items()}
        key = ",".join([name, *(f"{tag}={value}" for tag, value in tags.items())])
        influxdb.write("telegraf", points(key, times, **fields), "s")
    assert len(texts) == 41
    for text in texts:
        raw = influxql(direct, text, db="telegraf")
        assert influxql(proxy, text, "raw", db="telegraf").content == raw.content
        reply = influxql(proxy, text, "smooth min_window=5m", db="telegraf")
        [old], [new] = series_in(raw), series_in(reply)
        assert new | {"values": column(new, "time")} == old | {"values": column(old, "time")}
        for field in old["columns"][1:]:
            assert roughness(column(new, field)) < roughness(column(old, field)) / 2, text
    for variable in board["templating"]["list"][1:]:
        text = variable["query"].replace("$server", "a")
        listed = influxql(proxy, text, "smooth", db="telegraf")
        assert series_in(listed) == series_in(influxql(direct, text, db="telegraf")) != []


def test_time_bounds_may_be_written_in_any_way(influxdb, proxy):
    store(influxdb, "bounds", START + 60 * np.arange(300), NOISE[:300])
    since = int(np.datetime64("now", "s").astype(int)) - START + 30
    bounds = [f"{START}s", f"{START}000ms", f"{START}000000000", f"now() - {since}s"]
    bounds.append(f"'{np.datetime64(START, 's')}Z'")
    text = f"SELECT mean(v) FROM bounds WHERE time >= @ AND time < {START + 18_000}s"
    text += " GROUP BY time(1m) fill(none)"
    replies = [influxql(proxy, text.replace("@", bound), "smooth") for bound in bounds]
    assert len({reply.content for reply in replies}) == 1
    assert len(line(replies[0])[0]) == 300
    assert facts(replies[0])["smoothed"] == "1"


@pytest.mark.parametrize(("rows", "documents"), [(4, 1), (6, 2)])
def test_a_chunked_reply_is_one_document_or_several(influxdb, proxy, direct, rows, documents):
    store(influxdb, "few", START + np.arange(6), NOISE[:6])
    text, chunked = f"SELECT v FROM few LIMIT {rows}", {"chunked": "true", "chunk_size": 5}
    reply = influxql(proxy, text, "smooth", **chunked)
    assert (facts(reply)["view"], len(reply.text.splitlines())) == ("smooth", documents)
    assert reply.content == influxql(direct, text, **chunked).content


def test_a_row_capped_reply_keeps_its_partial_flag_in_every_view():
    with InfluxDB(http={"max-row-limit": 150}) as server, proxy_for(server) as proxy:
        for host in range(3):
            store(server, f"m,host={host}", START + np.arange(100), NOISE[100 * host :][:100])
        text = "SELECT v FROM m GROUP BY host"
        flags = {
            view: [one.get("partial", False) for one in series_in(influxql(proxy, text, view))]
            for view in ("raw", "smooth", "density", "outliers top=1")
        }
    assert flags["raw"] == flags["smooth"] == [False, True]
    assert set(flags["density"]) == set(flags["outliers top=1"]) == {True}


@pytest.mark.parametrize("epoch", ["ms", None])
def test_days_across_a_clock_change_keep_their_uneven_stamps(influxdb, proxy, direct, epoch):
    first = int(np.datetime64("2024-09-01", "s").astype(int))
    store(influxdb, "days", first + 3600 * np.arange(2880), NOISE[:2880])
    text = "SELECT mean(v) FROM days WHERE time >= '2024-09-02' AND time < '2024-12-25'"
    text += " GROUP BY time(1d, 12h) tz('America/Los_Angeles')"
    [old] = series_in(influxql(direct, text, epoch=epoch))
    reply = influxql(proxy, text, "smooth window=5d", epoch=epoch)
    [new] = series_in(reply)
    assert column(new, "time") == column(old, "time")
    assert facts(reply)["window"] == "5d"
    assert roughness(column(new, "mean")) < roughness(column(old, "mean")) / 3


@pytest.mark.parametrize("longest_gap", [11, 60])
def test_uneven_samples_keep_a_shift_in_place_and_an_outage_empty(influxdb, proxy, longest_gap):
    gaps = np.random.default_rng(2).integers(9, longest_gap + 1, 1000)
    gaps[500] = 6 * 3600
    times = START + np.cumsum(gaps)
    store(influxdb, f"gap{longest_gap}", times, NOISE[:1000] + 10 * (np.arange(1000) >= 750))
    reply = influxql(proxy, f"SELECT v FROM gap{longest_gap}", "smooth window=15m", epoch="s")
    stamps, values = line(reply)
    assert not ((times[499] < stamps) & (stamps < times[500])).any()
    assert abs(stamps[np.argmax(values > 5)] - times[750]) <= 120


@pytest.mark.parametrize("count", [1, 2, 3, 201])
def test_a_short_series_is_not_averaged_before_it_is_smoothed(influxdb, proxy, count):
    times = START + 60 * np.arange(count) + np.random.default_rng(3).integers(0, 3, count)
    store(influxdb, f"short{count}", times, np.full(count, 7.5))
    stamps, values = line(influxql(proxy, f"SELECT v FROM short{count}", "smooth width=1000"))
    assert (stamps.tolist(), set(values)) == ((times * 1000).tolist(), {7.5})


def test_a_late_sample_shows_at_once_and_seeds_change_no_answer(influxdb, proxy):
    times, text = START + 60 * np.arange(300), "SELECT v FROM late"
    store(influxdb, "late", np.delete(times, 100), NOISE[:299])
    cold, warm = (influxql(proxy, text, "smooth") for _ in range(2))
    store(influxdb, "late", times[100:101], [1.5])
    assert cold.content == warm.content
    assert len(line(influxql(proxy, text, "smooth"))[0]) == len(line(cold)[0]) + 1
