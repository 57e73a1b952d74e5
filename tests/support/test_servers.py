"""Integration tests trust these servers to hold exactly what they were given."""

import socket
import sys

import httpx
import numpy as np
import pytest
import redis

from tests.support.data import data_file
from tests.support.process import HOST, free_port
from tests.support.servers import STORED_NAN, InfluxDB, Prometheus, VictoriaMetrics, require

LABELS = {"__name__": "odd", "note": 'a "b" \\ é'}
TIMES = 1_582_301_269.433 + np.arange(5)


def stored(server):
    parameters = {"query": "odd[1m]", "time": TIMES[-1] + 1}
    reply = httpx.get(f"{server.url}/api/v1/query", params=parameters, trust_env=False)
    (series,) = reply.json()["data"]["result"]
    assert series["metric"] == LABELS
    return series["values"]


def test_prometheus_keeps_milliseconds_gaps_and_special_values_across_a_restart():
    values = [0.1, np.nan, STORED_NAN, np.inf, -np.inf]
    with Prometheus([(LABELS, TIMES, values)], prefix="/prom") as server:
        server.stop()
        assert not server.is_ready()
        assert stored(server.start()) == [
            [1582301269.433, "0.1"],
            [1582301271.433, "NaN"],
            [1582301272.433, "+Inf"],
            [1582301273.433, "-Inf"],
        ]
        folder = server.folder
    assert not folder.exists()


def test_victoriametrics_shows_its_samples_at_once():
    with VictoriaMetrics([(LABELS, TIMES, [1, 2, np.nan, 4, 5.5])]) as server:
        assert [value for _, value in stored(server)] == ["1", "2", "4", "5.5"]


def test_influxdb_with_a_password_refuses_strangers_and_keeps_points_across_a_restart():
    with InfluxDB(auth=("admin", "secret")) as server:
        server.write("db", ["cpu value=1.5 60"], precision="s")
        server.stop()
        (result,) = server.start().query("SELECT value FROM cpu", db="db", epoch="s")
        assert result["series"][0]["values"] == [[60, 1.5]]
        assert httpx.get(f"{server.url}/query?q=SHOW+DATABASES", trust_env=False).status_code == 401


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can hold a port for a server")
def test_a_free_port_refuses_callers_and_is_kept_for_its_server():
    address = HOST, free_port()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(address)
    with socket.create_server(address), socket.create_connection(address):
        pass


def test_redis_answers_at_its_url(redis_server):
    with redis.Redis.from_url(redis_server.url) as client:
        assert client.incr("count") == 1


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_program_skips_but_fails_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="its-package") as end:
        require("no-such-program", "its-package")
    assert end.type is outcome.Exception


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_missing_shared_data_skips_but_fails_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="no-such") as end:
        data_file("no-such-file")
    assert end.type is outcome.Exception
