"""released/ holds dashboards, and the copies that version 0.1.0 (24fc57a) made of them.

Users keep such copies. Never regenerate these files.
"""

import json
import shutil
from pathlib import Path

import pytest

from clearline.grafana.convert.conversion import Plan, convert
from clearline.proxy.dialects.influxql.statements import read_influxql
from tests.support.dashboards import run_convert, targets_of

FOLDER = Path(__file__).with_name("released")
NAMES = ["prometheus.json", "influxdb.json", "variable.json"]


def stored(name):
    return json.loads((FOLDER / "copies" / name).read_bytes())


@pytest.mark.parametrize("name", NAMES)
def test_converting_a_released_copy_changes_no_byte(name, tmp_path):
    assert run_convert(FOLDER / "copies" / name, "--out", tmp_path) == 0
    assert (tmp_path / name).read_bytes() == (FOLDER / "copies" / name).read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_copy_gets_no_second_density_panel(name):
    plan = Plan("clearline", list_series=lambda _, query, __: [{}] * 40 * ("crowd" in query))
    conversion = convert(stored(name), plan)
    assert conversion.dashboard == stored(name)
    assert "already has a density panel" in "".join(conversion.report)


def test_a_new_copy_takes_the_place_of_a_released_one(tmp_path):
    shutil.copytree(FOLDER / "copies", tmp_path, dirs_exist_ok=True)
    assert run_convert(FOLDER / "originals", "--out", tmp_path) == 0
    for name in NAMES:
        copy = json.loads((tmp_path / name).read_bytes())
        assert copy != stored(name)
        assert (copy["uid"], copy["title"]) == (stored(name)["uid"], stored(name)["title"])


def test_the_proxy_still_reads_a_released_influxql_mark():
    queries = [item["query"] for item in targets_of(stored("influxdb.json")) if "rawQuery" in item]
    assert all(query.startswith("/* view: ") for query in queries)
    views = [read_influxql(query, {}).statements[0].comments for query in queries]
    assert views == [("raw",), ("auto window=shared",), ("density",)]


def test_a_stack_that_was_marked_under_the_released_rule_is_pointed_out():
    report = convert(stored("prometheus.json"), Plan("clearline")).report
    assert any("already marked 'auto window=shared', though 'raw" in line for line in report)
