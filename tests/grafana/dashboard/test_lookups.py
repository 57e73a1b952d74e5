"""Variables and the queries that use them, on a real Prometheus and a real InfluxDB."""

import httpx
import numpy as np
import pytest

from clearline.grafana.dashboard.lookups import LookUps
from clearline.grafana.dashboard.targets import Language
from clearline.proxy.client.calls import DataSource
from clearline.proxy.client.client import Client
from clearline.proxy.client.database import UpstreamDatabase
from tests.support.dashboards import dashboard, panel
from tests.support.sending import NOW, opened
from tests.support.servers import Prometheus

SECONDS = NOW // 1000 - 60 * np.arange(10)[::-1]
PATH = r"D:\logs\app.txt"


def database_at(server):
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        yield UpstreamDatabase(Client(client, "it"), DataSource("db"))


@pytest.fixture(scope="module")
def prometheus():
    series = [
        {"__name__": "file_size", "path": PATH, "zone": "a"},
        {"__name__": "disk_size", "disk": "sda", "zone": "b"},
    ]
    with Prometheus([(labels, SECONDS, np.ones(10)) for labels in series]) as server:
        yield from database_at(server)


@pytest.fixture(scope="module")
def telegraf(influxdb):
    lines = [f'disk,path={path} free=1,kind="ext4" {SECONDS[5]}' for path in ("/srv/data", "/var")]
    influxdb.write("db", lines, precision="s")
    yield from database_at(influxdb)


def opened_on(database, plugin, query, **fields):
    variable = {"name": "v", "type": "query", "query": query, **fields}
    return opened(dashboard(panel(), variables=[variable]), LookUps(database, plugin))


def selection(queries):
    return queries.filler.variables.selection(queries.panel.scope["v"])


@pytest.mark.parametrize(
    ("query", "values"),
    [
        ("label_values(zone)", ["a", "b"]),
        ("label_values({ }, zone)", ["a", "b"]),
        ('label_values(disk_size{disk=~"sda|x,y"}, "zone")', ["b"]),
        ("label_names()", ["disk", "path", "zone"]),
        ("label_names(isk)", ["disk", "zone"]),
        ("metrics(file.*)", ["file_size"]),
        ("disk_size", ['disk_size{disk="sda",zone="b"}']),
        ("query_result(disk_size)", [f'disk_size{{disk="sda",zone="b"}} 1 {NOW}']),
        ("query_result($__range_s / 60)", ["360"]),
        ("query_result($__interval_ms)", ["15000"]),  # the scrape interval, whatever the range
    ],
)
def test_prometheus_answers_each_kind_of_variable_query(prometheus, query, values):
    found = selection(opened_on(prometheus, "prometheus", query))
    assert ([option.value for option in found.offered], found.problem) == (values, "")


def test_a_label_of_any_name_is_escaped_for_the_route():
    class Echo:
        def prometheus(self, route, _):
            return {"data": [route]}

    queries = opened_on(Echo(), "prometheus", 'label_values(up, "k8s.pod_name")')
    assert queries.filler.fill("$v") == "label/U__k8s_2e_pod__name/values"


def test_a_variable_of_another_data_source_keeps_its_saved_value(prometheus):
    fields = {"datasource": {"type": "loki"}, "current": {"value": "kept"}}
    queries = opened_on(prometheus, "prometheus", "label_values(zone)", **fields)
    assert queries.filler.fill("$v") == "kept"
    assert selection(queries).problem == "it reads another data source"


@pytest.mark.parametrize(
    ("matcher", "fields"), [('path="$v"', {}), ('path=~"$v"', {"multi": True})]
)
def test_prometheus_finds_a_value_with_backslashes(prometheus, matcher, fields):
    queries = opened_on(prometheus, "prometheus", "label_values(path)", **fields)
    query = queries.sent({"expr": f"file_size{{{matcher}}}"}, Language.PROMQL)
    [labels] = prometheus.list_series(query.language, query.text, query.timing)
    assert labels["path"] == PATH


@pytest.mark.parametrize(
    ("query", "values"),
    [
        ("SHOW TAG VALUES WITH KEY = path", ["/srv/data", "/var"]),
        ("SHOW MEASUREMENTS", ["disk"]),
        ("SELECT free, kind FROM disk WHERE $timeFilter", ["ext4"]),
        ("SELECT free FROM disk", ["1"]),
    ],
)
def test_influxql_gives_its_first_column_of_text(telegraf, query, values):
    offered = selection(opened_on(telegraf, "influxdb", query)).offered
    assert [option.value for option in offered] == values


@pytest.mark.parametrize("operator", ["=~", "=", "raw"])
def test_influxdb_finds_a_value_with_slashes(telegraf, operator):
    queries = opened_on(telegraf, "influxdb", "SHOW TAG VALUES WITH KEY = path")
    target = {
        "query": "SELECT free FROM disk WHERE path =~ /^$v$/ GROUP BY path",
        "measurement": "disk",
        "select": [[{"type": "field", "params": ["free::field"]}]],
        "tags": [{"key": "path::tag", "operator": operator, "value": "/^$v$/"}],
        "groupBy": [{"type": "tag", "params": ["path::tag"]}],
    }
    language = Language.INFLUXQL if operator == "raw" else Language.INFLUXQL_BUILDER
    query = queries.sent(target, language)
    assert telegraf.list_series(query.language, query.text, query.timing) == [{"path": "/srv/data"}]
