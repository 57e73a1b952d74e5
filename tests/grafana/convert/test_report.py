"""The report names the panels that would read values off a smoothed line."""

import pytest

from clearline.grafana.convert.conversion import Plan, convert
from tests.support.dashboards import dashboard, panel

LEGEND = {"legend": {"calcs": ["min", "max", "lastNotNull"]}}
STEPS = {"steps": [{"value": None, "color": "green"}, {"value": 80, "color": "red"}]}
DRAWN = {"thresholdsStyle": {"mode": "line"}}
VALUES = "legend values (Min, Max, Last)"


def with_defaults(**defaults):
    return {"fieldConfig": {"defaults": defaults, "overrides": []}}


def line_for(shown):
    return convert(dashboard(shown), Plan("clearline")).report[-1]


@pytest.mark.parametrize(
    ("shown", "readings"),
    [
        (panel(options=LEGEND), VALUES),
        (panel(options=LEGEND, custom={"stacking": {"mode": "normal"}}), VALUES),
        (panel("cpu # view: smooth", options=LEGEND, custom={"drawStyle": "bars"}), VALUES),
        (panel(**with_defaults(thresholds=STEPS, custom=DRAWN)), "thresholds"),
        (panel(**with_defaults(thresholds=STEPS, color={"mode": "thresholds"})), "thresholds"),
        (
            panel(options=LEGEND, **with_defaults(thresholds=STEPS, custom=DRAWN)),
            f"{VALUES} and thresholds",
        ),
        (panel(kind="graph", legend={"values": True, "max": True}), "legend values (Max)"),
        (panel(kind="graph", thresholds=[{"value": 5}]), "thresholds"),
    ],
)
def test_a_panel_that_reads_values_off_its_lines_is_named(shown, readings):
    assert line_for(shown).endswith(f"; its {readings} are read from the smoothed line")


@pytest.mark.parametrize(
    "shown",
    [
        panel(options={"legend": {"calcs": []}}),
        panel(options={"legend": {"calcs": ["max"], "showLegend": False}}),
        panel(options=LEGEND, custom={"drawStyle": "bars"}),
        panel("cpu # view: raw cache=on", options=LEGEND),
        panel({"expr": "cpu", "instant": True}, options=LEGEND),
        panel(kind="stat", **with_defaults(thresholds=STEPS, color={"mode": "thresholds"})),
        panel(**with_defaults(thresholds=STEPS, custom={"thresholdsStyle": {"mode": "off"}})),
        panel(kind="graph", legend={"values": False, "max": True}),
    ],
)
def test_a_panel_that_is_raw_or_shows_no_such_value_is_not(shown):
    assert "read from" not in line_for(shown)


def test_both_spellings_of_raw_are_the_mark_that_bars_need():
    for view in ("raw", "raw cache=on"):
        shown = panel(f"cpu\n# view: {view}", custom={"drawStyle": "bars"})
        assert line_for(shown).endswith(f"already marked {view!r}")
