"""Small dashboards to convert, and the command that converts them."""

import argparse

from clearline.grafana.convert.conversion import Plan, convert
from clearline.grafana.dashboard.document import all_panels
from clearline.proxy.commands import convert as command

PROMETHEUS = {"type": "prometheus", "uid": "prom"}
INFLUXDB = {"type": "influxdb", "uid": "influx"}
CLEARLINE = {"type": "prometheus", "uid": "clearline"}


def panel(*targets, kind="timeseries", custom=None, **fields):
    """A target given as text is PromQL."""
    targets = [{"expr": item} if isinstance(item, str) else item for item in targets or ["cpu"]]
    return {
        "type": kind,
        "title": "CPU",
        "datasource": PROMETHEUS,
        "targets": [{"refId": chr(65 + index), **item} for index, item in enumerate(targets)],
        "fieldConfig": {"defaults": {"custom": custom or {}}, "overrides": []},
        **fields,
    }


def dashboard(*panels, variables=(), **fields):
    placed = [
        {"id": index + 1, "gridPos": {"h": 8, "w": 24, "x": 0, "y": 8 * index}, **item}
        for index, item in enumerate(panels)
    ]
    identity = {"id": 7, "uid": "fleet", "title": "Fleet", "schemaVersion": 39}
    return {**identity, "panels": placed, "templating": {"list": list(variables)}, **fields}


def converted(original, uid="clearline", **plan):
    """The copy. Converting it again must change nothing, whatever the test is about."""
    copy = convert(original, Plan(uid, **plan)).dashboard
    assert convert(copy, Plan(uid, **plan)).dashboard == copy
    return copy


def targets_of(board):
    return [target for item in all_panels(board) for target in item.get("targets", [])]


def run_convert(*words, datasource="clearline"):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args([*map(str, words), "--datasource", datasource]))
