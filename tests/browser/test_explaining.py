"""From a drag over a line or a density to the labels behind it."""

import re

from tests.support.fleets import PANELS, START, STEP, counters, mesh
from tests.support.proxy import proxy_for
from tests.support.servers import Prometheus

DAY = {"start": "2024-03-01T00:00:00Z", "end": "2024-03-02T00:00:00Z"}
ERRORS = "demo_error_percent"  # Its canaries fail from 7 to 9, and from 19 to 21.
CANARY = ["all", "cause 1  version=v8", "rest"]


def test_a_drag_over_an_error_ratio_names_the_canary_on_a_real_prometheus(visit):
    fleet = mesh(1, "canary", "errors", pods=120)
    query = PANELS["an error ratio"][0].replace("FLEET", 'fleet="a"')
    start, end = (str(1000 * (START + step * STEP)) for step in (10, 239))
    with Prometheus(counters(fleet, "a", False)) as prometheus, proxy_for(prometheus) as client:
        explorer = visit(client.base_url)
        for view in ("raw", "smooth"):
            explorer.open(q=query, view=view, start=start, end=end)
            explorer.press("Explain")
            explorer.drag(((fleet.onset - 10) / 229, 0.5), (0.99, 0.5))
            assert explorer.texts(".series .name") == CANARY
        assert explorer.text("[role=tab][aria-selected=true]") == "Explain"
        assert re.fullmatch(r"5 series · \d+% of the change", explorer.texts(".series b")[1])
        rest, cause, whole = explorer.plotted("layers.slice(1).map(line => line.y.at(-1))")
        assert rest < whole < cause
        explorer.press("All and rest")
        assert whole < explorer.plotted("y[1]") < cause
        assert explorer.text("#grafana").startswith("# view: explain from=2023-11-14T")
        explorer.page.go_back()
        explorer.page.go_back()
        assert explorer.state["view"] == "smooth"


def test_the_stretch_is_found_and_can_be_dragged_elsewhere(explorer):
    def hours():
        return explorer.plotted(
            "[layers[0].from, layers[0].to].map(t => Math.round(t / 36e5) % 24)"
        )

    explorer.open(q=ERRORS, view="explain", **DAY)
    strongest = hours()
    assert strongest in ([7, 9], [19, 21])
    explorer.drag((3 / 24, 0.5), (5 / 24, 0.5))
    assert (explorer.text(".causes h2"), hours()) == ("No change", [3, 5])
    assert explorer.texts(".series .name") == ["all"]
    explorer.press("Find the strongest change")
    assert (explorer.texts(".series .name"), hours()) == (CANARY, strongest)


def test_a_density_explains_a_band_or_a_stretch_and_a_box_says_what_is_in_common(explorer):
    band = (7.5 / 24, 0.05), (8.5 / 24, 0.6)
    explorer.open({"min": 0, "max": 8}, q=ERRORS, view="density", **DAY)
    explorer.drag(*band)
    in_common = "10 of 10 have version=v8, against 8% of the fleet"
    assert explorer.text(".found .in-common") == in_common
    explorer.press("Explain")
    explorer.drag(*band)
    assert explorer.text("#note") == f"10 of 120 series pass through the band. {in_common}"
    assert "box" in explorer.plotted("layers.map(layer => layer.kind)")

    explorer.open(q=ERRORS, view="density", drag="explain", **DAY)
    explorer.drag((7 / 24, 0.5), (9 / 24, 0.5))
    assert explorer.text("#note").startswith("Rose at 07:0")
    assert explorer.texts(".series .name") == CANARY


def test_a_query_with_nothing_beneath_it_is_told_which_forms_work(explorer):
    explorer.open(q="demo_latency_milliseconds", view="explain", **DAY)
    assert "explain needs more than 20 series" in explorer.text("#warnings")


def test_patterns_and_related_series_say_what_they_have_in_common(explorer):
    explorer.open(q='demo_memory_percent{host=~"host-0[01].."}', view="patterns", **DAY)
    said = "20 of 20 have role=batch, against 20% of the fleet"
    assert said in explorer.texts(".tile .in-common")
    assert explorer.text("#note").endswith("in 200 series")
    explorer.open({"like": "pod:checkout-001", "top": 9}, q=ERRORS, view="related", **DAY)
    assert "9 of 9 have version=v8" in explorer.text("#note")
