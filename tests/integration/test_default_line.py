"""The default line and the densities that must not mislead, through the real databases."""

import numpy as np
import pytest

from tests.support.data import false_line
from tests.support.influx import START, column, influxql, points, series_in
from tests.support.proxy import (
    client_for,
    facts,
    grid_of,
    metric,
    proxy_for,
    query_range,
    series_of,
)
from tests.support.servers import Prometheus
from tests.transforms.smoothing.shape.promises import broken_promises

LINES, HEATMAP = ({"X-Panel-Plugin-Id": panel} for panel in ("timeseries", "heatmap"))
END, HOUR, DAY = 1_700_000_010, 3600, 86_400
NOISE = "sin(vector(time() * time() / 7 + time() ^ 1.5))"
OUTAGE = "(100 + 30 * sin(vector(time() * time() / 7))) * (time() < bool 1699999110)"
# One sine is so often at its highest that the crests would have a ceiling, and the rhythm stay.
JITTER = f"30 * ({NOISE} + sin(vector(time() ^ 1.3)) + sin(vector(time() ^ 1.7)))"
TRAFFIC = f"clamp_min(1000 - 900 * cos(vector(time() / 86400 * 2 * pi())) + {JITTER}, 0)"
TEETH = f"200 + 800 * (time() % 2700) / 2700 + 25 * {NOISE}"
FALSE_LINES = ("crash_spikes", "lone_spike", "record_peak", "first_burst")


@pytest.fixture(scope="module")
def proxy():
    random, times = np.random.default_rng(0), END - 60 * np.arange(720)[::-1]
    latencies = random.lognormal(0, 0.3, (3, 720)) * (1 + (times % 9000 < 300))
    series = [
        ({"__name__": "latency", "quantile": str(share)}, times, np.quantile(latencies, share, 0))
        for share in (0.5, 0.95, 1)
    ]
    for host in range(3):
        scraped = times[::10] if host else np.delete(times[::10], np.s_[30:40])
        values = random.uniform(10, 20, len(scraped)) + 20 * host
        series.append(({"__name__": "rare", "host": str(host)}, scraped, values))
    counts = np.cumsum(random.gamma(30, 20, 720))
    series.append(({"__name__": "requests"}, times // 60 * 60, counts))
    series.append(({"__name__": "wind"}, times, np.round(random.normal(0, 25, 720)) % 360))
    for pod in range(30):
        errors = np.cumsum(random.poisson(0.2, 720))
        series.append(({"__name__": "errors", "pod": f"p{pod}"}, times, errors))
    for day in range(1, 32):
        series.append(({"__name__": "orders", "day": str(day)}, times, random.gamma(9, day, 720)))
    with Prometheus(series) as prometheus, proxy_for(prometheus) as client:
        yield client


def panel(proxy, query, length, step, **parameters):
    """The reply, its first line, and that line raw."""
    reply = query_range(proxy, query, END - length, END, step, LINES, **parameters)
    raw = query_range(proxy, query, END - length, END, step)
    return reply, series_of(reply)[0][2], series_of(raw)[0][2]


def test_an_outage_in_progress_ends_at_zero_with_nothing_set(proxy):
    reply, line, raw = panel(proxy, OUTAGE, 6 * HOUR, 15)
    assert facts(reply)["view"] == "smooth"
    assert line[-61:].tolist() == raw[-61:].tolist() == [0] * 61
    assert 90 < line[:-61].min() < line[:-61].max() < 110


def test_shape_off_is_the_released_moving_average(proxy):
    _, line, _ = panel(proxy, OUTAGE, 6 * HOUR, 15, view="auto shape=off")
    assert line[-1] == pytest.approx(57.9, abs=0.05)


def test_frames_draw_the_same_line(proxy):
    body = {
        "range": {"from": (END - 6 * HOUR) * 1000, "to": END * 1000},
        "maxDataPoints": 1441,
        "targets": [{"target": "auto", "payload": {"query": OUTAGE, "rhythm": "keep"}}],
    }
    [frame] = proxy.post("/frames/query", json=body).json()
    assert frame["fields"][1]["values"] == panel(proxy, OUTAGE, 6 * HOUR, 15)[1].tolist()


def test_a_panel_loses_its_daily_rhythm_says_so_and_shows_a_day_at_zero(proxy):
    reply, line, raw = panel(proxy, f"{TRAFFIC} * (time() < bool {END - DAY})", 30 * DAY, 1800)
    assert line[-1] == 0
    assert 950 < line[:-72].min() < line.max() < 1050
    assert facts(reply)["rhythm"] == "1d"
    assert reply.json()["infos"][0].endswith(f". Daily rhythm removed; raw 0 to {raw.max():,.0f}")


def test_a_panel_keeps_a_crash_loop_which_only_a_named_view_removes(proxy):
    reply, line, raw = panel(proxy, TEETH, DAY, 30)
    assert "rhythm" not in facts(reply)
    teeth = [np.ptp(values[1:].reshape(32, 90), axis=1) for values in (line, raw)]
    assert (teeth[0] >= 0.9 * teeth[1]).all()
    named = panel(proxy, TEETH, DAY, 30, view="smooth")[0]
    assert "Rhythm of 45m removed" in named.json()["infos"][0]
    assert np.ptp(panel(proxy, TEETH, DAY, 30, view="smooth rhythm=keep")[1]) > 750


@pytest.mark.parametrize(
    "query", ["vector(time() / 7)", f"vector(0.5 + 1.5 * (time() > bool {END - 9000}))"]
)
def test_a_line_without_noise_is_the_upstreams_own_reply(proxy, query):
    reply = query_range(proxy, query, END - 6 * HOUR, END, 15, LINES)
    assert reply.content == query_range(proxy, query, END - 6 * HOUR, END, 15).content


def twelve_hours(proxy, query, headers=LINES, **parameters):
    span = END - 715 * 60, END, 60
    return query_range(proxy, query, *span, headers, **parameters), query_range(proxy, query, *span)


@pytest.mark.parametrize(
    "query",
    [
        f"label_replace(100 + 40 * {NOISE} unless vector(time()) == {END - 6000},"
        f' "a", "1", "", "")'
        f" or 2 + 0.2 * {NOISE}",
        "sum by (pod) (rate(errors[2m])) > 0",
    ],
)
def test_each_layer_of_a_stack_stays_within_its_own_samples(proxy, query):
    reply, raw = twelve_hours(proxy, query, view="auto window=shared")
    for (_, _, line), (_, _, samples) in zip(series_of(reply), series_of(raw), strict=True):
        assert samples.min() <= line.min() <= line.max() <= samples.max()


def test_a_wind_direction_stays_raw_and_the_reply_and_a_metric_say_so(proxy):
    before = metric(proxy, "series_left_raw_total")
    reply, raw = twelve_hours(proxy, "wind")
    assert (reply.content, facts(reply)["reason"]) == (raw.content, "a smooth line would mislead")
    reply, raw = twelve_hours(proxy, 'wind or latency{quantile="0.5"}')
    assert reply.json()["infos"][0].endswith("1 series left raw, as a smooth line would mislead")
    assert metric(proxy, "series_left_raw_total") == before + 2


def test_the_note_gives_the_raw_range(proxy):
    reply, raw = twelve_hours(proxy, f"1000 + 300 * {NOISE}")
    samples = series_of(raw)[0][2]
    assert reply.json()["infos"][0].endswith(f"; raw {samples.min():,.0f} to {samples.max():,.0f}")


@pytest.mark.parametrize("window", ["2m", "3m", "5m"])
@pytest.mark.parametrize("step", [15, 20, 30, 40, 45, 60])
def test_a_rate_is_calmed_at_any_step(proxy, window, step):
    query, end = f"rate(requests[{window}])", END // 360 * 360
    line, raw = (
        series_of(query_range(proxy, query, end - 6 * HOUR, end, step, headers))[0][2]
        for headers in (LINES, None)
    )
    assert np.abs(np.diff(line)).mean() < np.abs(np.diff(raw)).mean() / 4


def test_a_heatmap_of_numbered_series_is_left_alone(proxy):
    reply, raw = twelve_hours(proxy, "sum by (day) (orders)", HEATMAP)
    assert (reply.content, facts(reply)["reason"]) == (raw.content, "numbered series")
    assert facts(twelve_hours(proxy, "errors / 7", HEATMAP)[0])["view"] == "density"


def test_real_series_with_peaks_keep_the_guarantees_with_nothing_set():
    cases = {name: false_line(name) for name in FALSE_LINES}
    series = [({"__name__": name}, *case) for name, case in cases.items()]
    with Prometheus(series) as prometheus, proxy_for(prometheus) as proxy:
        for name, (times, samples) in cases.items():
            reply = query_range(proxy, name, times[0], times[-1], times[1] - times[0], LINES)
            line, period = series_of(reply)[0][2], 24 * ("rhythm" in facts(reply))
            assert facts(reply)["smoothed"] == "1"
            assert not broken_promises(samples, line, period)
            assert line.max() == samples.max() or name == "lone_spike"
        assert metric(proxy, "series_mended_total") > 0


def test_quantiles_do_not_cross(proxy):
    reply = query_range(proxy, "latency", END - 719 * 60, END, 60, LINES)
    assert facts(reply)["smoothed"] == "3"
    assert (np.diff([values for _, _, values in series_of(reply)], axis=0) >= 0).all()


def test_a_density_joins_scrapes_that_are_sparser_than_the_step_but_not_an_outage(proxy):
    first = END - 719 * 60
    reply = query_range(proxy, "rare", first, first + 700 * 60, 60, view="density columns=720")
    stamps, grid = grid_of(series_of(reply))
    is_out = (stamps > first + 295 * 60) & (stamps < first + 400 * 60)
    assert np.allclose(grid.sum(axis=0), np.where(is_out, 2, 3), atol=1e-6)


def test_a_log_density_gives_zero_a_row_of_its_own(proxy):
    query = 'latency or label_replace(vector(0), "idle", "yes", "", "")'
    rows = series_of(query_range(proxy, query, END - 6 * HOUR, END, 60, view="density yscale=log"))
    assert rows[0][0] == {"bucket": "0"}
    assert set(rows[0][2]) == {1}
    assert np.allclose(grid_of(rows)[1][1:].sum(axis=0), 3, atol=1e-6)


@pytest.fixture(scope="module")
def influx(influxdb):
    random, seconds = np.random.default_rng(0), 10 * np.arange(1440)
    times = (START + seconds) * 10**9
    lines = list(points("pump", times, on=np.cumsum(random.random(1440) < 0.1) % 2))
    lines += points("load", times, v=random.normal(100, 20, 1440) * (seconds < 14_000))
    counts = {str(10 * edge): random.poisson(50, 240) for edge in range(1, 41)}
    lines += points("buckets", times[::6], **counts)
    lines += points("sensors", times[::6], **{f"probe_{name}": v for name, v in counts.items()})
    influxdb.write("db", lines)
    with proxy_for(influxdb) as through, client_for(influxdb.url) as direct:

        def ask(select, headers):
            text = f"{select} WHERE time >= {START}s AND time < {START + 14_400}s GROUP BY time(1m)"
            return [influxql(client, text, headers=headers) for client in (through, direct)]

        yield ask


def test_an_outage_in_progress_ends_at_zero_in_influxql(influx):
    reply, _ = influx("SELECT mean(v) AS v FROM load", LINES)
    assert facts(reply)["view"] == "smooth"
    assert column(series_in(reply)[0], "v")[-6:] == [0] * 6


def test_the_mean_of_a_pump_is_left_alone(influx):
    reply, direct = influx("SELECT mean(*) FROM pump", LINES)
    assert len(set(column(series_in(direct)[0], "mean_on"))) > 5
    assert reply.json() == direct.json()


def test_a_histogram_that_is_kept_as_fields_is_left_alone_but_other_fields_are_a_fleet(influx):
    reply, direct = influx("SELECT sum(*) FROM buckets", HEATMAP)
    assert (facts(reply)["reason"], reply.json()) == ("histogram", direct.json())
    assert facts(influx("SELECT sum(*) FROM sensors", HEATMAP)[0])["view"] == "density"
