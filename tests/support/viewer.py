"""Sends a dashboard's PromQL as Grafana would, with the step from Grafana's own library."""

import time
from string import Template
from typing import NamedTuple

import httpx

from clearline.grafana.dashboard.document import all_panels
from clearline.proxy.model.units import MILLISECOND, parse_duration
from tests.support.grafana_js import grafana_js
from tests.support.proxy import query_range


class Shown(NamedTuple):
    panel: dict
    target: dict
    step: float
    reply: httpx.Response


def open_dashboard(client, dashboard, variables, *, duration=None, end=None, floor="15s"):
    """A variable given as a list repeats the panels that are set to repeat on it."""
    end = end or time.time()
    duration = duration or dashboard["time"]["from"].removeprefix("now-")
    panels = [panel for panel in all_panels(dashboard) if panel.get("targets")]
    ranges = [
        {
            "milliseconds": parse_duration(panel.get("timeFrom") or duration) // MILLISECOND,
            "points": panel.get("maxDataPoints") or 75 * panel["gridPos"]["w"],
            "floor": floor,
        }
        for panel in panels
    ]
    shown = []
    for panel, span, interval in zip(panels, ranges, grafana_js("intervals", ranges), strict=True):
        step = interval["intervalMs"] / 1000
        first, last = (moment // step * step for moment in (end - span["milliseconds"] / 1000, end))
        headers = {"X-Panel-Plugin-Id": panel["type"], "X-Panel-Id": str(panel["id"])}
        repeat = panel.get("repeat")
        for own in [{repeat: value} for value in variables[repeat]] if repeat else [{}]:
            for target in panel["targets"]:
                query = Template(target["expr"]).substitute(variables | own)
                reply = query_range(client, query, first, last, step, headers)
                shown.append(Shown(panel, target, step, reply))
    return shown
