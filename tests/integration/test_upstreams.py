"""One process in front of two real Prometheus servers with the same series, and a real InfluxDB."""

import re
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from clearline.proxy.cli import main
from tests.support.fake_upstream import eventually
from tests.support.influx import START, column, influxql, points, roughness, series_in
from tests.support.proxy import (
    Clearline,
    client_for,
    facts,
    metric,
    proxy_for,
    query_range,
    series_of,
)
from tests.support.servers import Prometheus, VictoriaMetrics, free_port

TIMES = START + 15 * np.arange(600)
LEVELS = {"eu": 100, "us": 500, "influx": 900}
CONFIG = """\
redis: {redis}
slow_query: 10us
upstreams:
  eu: {{upstream: "{eu}", rules: [{{query: ruled, view: smooth}}]}}
  eu-again: {{upstream: "{eu}"}}
  us: {{upstream: "{us}"}}
  influx: {{upstream: "{influx}"}}
  wrong: {{upstream: "{us}/graph"}}
  down: {{upstream: "127.0.0.1:{unused}"}}
"""


class FromConfig(Clearline):
    def command(self):
        return ["serve" if word == "demo" else word for word in super().command()]


def noisy(name):
    return (LEVELS[name] + np.random.default_rng(0).normal(0, 5, len(TIMES))).round(2)


@pytest.fixture(scope="module")
def stack(influxdb, redis_server, tmp_path_factory):
    influxdb.write("db", points("cpu,host=a", TIMES, v=noisy("influx")), precision="s")
    config = tmp_path_factory.mktemp("upstreams") / "clearline.yaml"
    with ExitStack() as running:
        urls = {"influx": influxdb.url, "redis": redis_server.url, "unused": free_port()}
        for name in ("eu", "us"):
            series = [({"__name__": "cpu", "host": "a"}, TIMES, noisy(name))]
            urls[name] = running.enter_context(Prometheus(series)).url
        config.write_text(CONFIG.format(**urls))
        proxy = running.enter_context(FromConfig(flags=["--config", config]))

        def at(path, url=proxy.url):
            return running.enter_context(client_for(url + path))

        yield SimpleNamespace(at=at, urls=urls, proxy=proxy, config=config)


def cpu(client, query="cpu"):
    return query_range(client, query, TIMES[0], TIMES[-1], 15)


def test_each_name_gives_its_own_servers_data_and_shares_no_cache_or_seed(stack):
    for cache in ("miss", "hit"):
        for name, level in (("eu", 100), ("us", 500), ("eu-again", 100)):
            reply = cpu(stack.at(f"/{name}/smooth"))
            [(_, _, values)] = series_of(reply)
            assert (facts(reply)["view"], facts(reply)["cache"]) == ("smooth", cache)
            assert abs(values.mean() - level) < 2
    for name in ("eu", "us", "eu-again"):
        counts = [
            metric(stack.at(""), f"seed_{k}_total", upstream=name) for k in ("misses", "hits")
        ]
        assert counts == [1, 1]
        assert re.search(f'"Slow query" upstream_name={name} ', stack.proxy.log())


def test_what_gets_no_view_is_the_servers_own_reply(stack):
    for name in ("eu", "us"):
        assert cpu(stack.at(f"/{name}")).content == cpu(stack.at("", stack.urls[name])).content


def test_influxdb_is_served_beside_them(stack):
    [series] = series_in(influxql(stack.at("/influx/smooth+window=5m"), "SELECT v FROM cpu"))
    values = column(series, "v")
    assert abs(np.mean(values) - 900) < 2
    assert roughness(values) < roughness(noisy("influx")) / 2
    for name, language in (("influx", "influxql"), ("eu", "promql")):
        assert stack.at(f"/{name}").get("/ui/start.json").json()["language"] == language


def test_frames_ask_the_upstream_in_their_path(stack):
    span = {"from": int(TIMES[0]) * 1000, "to": int(TIMES[-1]) * 1000}
    body = {"range": span, "targets": [{"target": "raw", "payload": {"query": "cpu"}}]}
    for name in ("eu", "us"):
        [frame] = stack.at(f"/{name}").post("/frames/query", json=body).json()
        assert frame["fields"][1]["values"] == noisy(name).tolist()


def test_rules_are_each_upstreams_own_also_after_a_reload(stack):
    def views():
        return [facts(cpu(stack.at(name), "cpu # ruled")).get("view") for name in ("/eu", "/us")]

    assert views() == ["smooth", None]
    text = stack.config.read_text().replace("ruled", "other")
    stack.config.write_text(text.replace(" us: {", " us: {rules: [{query: ruled, view: smooth}], "))
    stack.proxy.process.send_signal(signal.SIGHUP)
    eventually(lambda: "Rules reloaded" in stack.proxy.log())
    assert views() == [None, "smooth"]
    assert "only at a restart" not in stack.proxy.log()


def test_the_start_says_which_upstreams_will_fail_and_why(stack):
    def warned():
        return dict(
            re.findall(r'probably fail" upstream_name=(\S+) problem=(.*)', stack.proxy.log())
        )

    eventually(lambda: len(warned()) >= 2)
    assert warned().keys() == {"wrong", "down"}
    assert warned()["wrong"].endswith(f'probably {stack.urls["us"]}"')
    assert "connection refused" in warned()["down"]
    assert re.search(rf"{stack.proxy.url}/influx +for {stack.urls['influx']}", stack.proxy.log())
    ready = [stack.at(path).get("/-/ready").status_code for path in ("", "/influx", "/wrong")]
    assert ready == [200, 200, 503]


def test_check_goes_through_every_upstream_or_those_that_are_named(stack, capsys):
    assert main(["check", "--config", str(stack.config)]) == 1
    parts = capsys.readouterr().out.split("The upstream at /")[1:]
    failed = {part.split()[0]: "FAIL" in part for part in parts}
    assert (len(failed), [name for name in failed if failed[name]]) == (6, ["wrong", "down"])
    assert main(["check", "influx", "--config", str(stack.config)]) == 0
    assert "smooth works on cpu.v" in capsys.readouterr().out
    for words, said in ((["infux"], 'did you mean "influx"'), (["--header=A: b"], "name that one")):
        assert main(["check", "--config", str(stack.config), *words]) == 2
        assert said in capsys.readouterr().err


def test_a_wrong_path_is_not_ready_though_victoria_metrics_answers_it_with_400():
    with VictoriaMetrics() as server:
        for path, status in (("", 200), ("/api/v1", 503), ("/vmui", 503)):
            with proxy_for(server.url + path) as client:
                assert client.get("/-/ready").status_code == status
