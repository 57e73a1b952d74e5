"""From a drag over a line or a density to the labels behind it."""

import re

import numpy as np
import pytest

from tests.browser.driver import Explorer
from tests.support.data import ROOT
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
        assert re.fullmatch(
            r"5 series · \d+% of the change · off the chart", explorer.texts(".series b")[1]
        )
        rest, cause, whole = explorer.plotted("layers.slice(1).map(line => line.y.at(-1))")
        assert rest < whole < cause
        assert whole < explorer.plotted("y[1]") < cause
        explorer.press("Every line")
        assert cause < explorer.plotted("y[1]")
        assert explorer.text("#grafana").startswith("# view: explain from=2023-11-14T")
        explorer.page.go_back()
        explorer.page.go_back()
        assert explorer.state["view"] == "smooth"


def test_one_click_narrows_every_selector_to_a_cause_and_another_goes_back(visit):
    times, series = START + STEP * np.arange(200), []
    for pod, noise in enumerate(np.random.default_rng(0).normal(10, 1, (9, 200))):
        own = {"namespace": "a", "pod": f"p.{pod}"}
        used = noise + 20 * (pod % 3 == 1) * (np.arange(200) > 150)
        series += [({"__name__": "used", **own}, times, used)]
        series += [({"__name__": "limit", **own}, times, 0 * used + 50)]
        series += [({"__name__": "kube_pod_info", "node": pod % 3, **own}, times, 0 * used + 1)]
    query = 'sum by (namespace) (used{pod!="}"}) / sum(limit offset 1s) by (namespace)'
    pods = r'pod=~"p\\.1|p\\.4|p\\.7"'
    with Prometheus(series) as prometheus, proxy_for(prometheus) as client:
        explorer = visit(client.base_url)
        explorer.open(q=query, view="explain", start=f"{times[5]}000", end=f"{times[-1]}000")
        assert explorer.texts(".series .name")[1] == "cause 1  node=1"
        explorer.press("Narrow to cause 1")
        expected = query.replace('"}"}', f'"}}", {pods}}}').replace("limit", f"limit{{{pods}}}")
        assert explorer.state["q"] == expected
        assert "All 3 series changed alike" in explorer.text("#note")
        explorer.press("Back to the whole query")
        assert explorer.state["q"] == query


def test_a_drag_from_the_left_edge_or_a_stretch_that_left_the_range_is_no_error(explorer):
    explorer.open(q=ERRORS, view="explain", **DAY)
    explorer.drag((0.001, 0.5), (5 / 24, 0.5))
    assert explorer.text(".causes h2") == "No change"
    long_ago = {"from": "2024-02-01T07:00:00Z", "to": "2024-02-01T09:00:00Z"}
    explorer.open(long_ago, q=ERRORS, view="explain", **DAY)
    assert explorer.texts(".series .name") == CANARY


def test_the_bursts_of_3000_hosts_are_explained_and_not_the_curve_of_their_day(explorer):
    explorer.open(q="demo_cpu_percent", view="explain", **DAY)
    assert explorer.texts(".series .name") == ["all", "cause 1  role=batch", "rest"]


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


def test_the_headline_and_the_fields_are_in_the_zone_of_the_axis(browser, demo):
    with browser.new_context(timezone_id="Asia/Kolkata", locale="en-US") as context:
        explorer = Explorer(context, demo.url)
        stretch = {"from": "2024-03-01T07:00:00Z", "to": "2024-03-01T09:00:00Z"}
        explorer.open(stretch, q=ERRORS, view="explain", **DAY)
        assert re.match(r"Rose at 12:3\d .* until 14:[23]\d\. ", explorer.text("#note"))
        assert "UTC" not in explorer.text("#note")
        assert explorer.page.input_value("#options [name=from]") == "2024-03-01 12:30:00"


@pytest.mark.parametrize(
    ("language", "query", "expected"),
    [
        (
            "promql",
            "rate(a[$__interval]) * on (b) group_left c",
            """rate(a{k=~"v'|"}[$__interval]) * on (b) group_left c{k=~"v'|"}""",
        ),
        (
            "influxql",
            "SELECT mean(v) FROM m WHERE a = 1 OR $timeFilter GROUP BY *",
            r"""SELECT mean(v) FROM m WHERE "k" = 'v\'' AND (a = 1 OR $timeFilter) GROUP BY *""",
        ),
        (
            "flux",
            "from() |> range(start: now()) |> last()",
            """from() |> range(start: now()) |> filter(fn: (r) => r["k"] == "v'") |> last()""",
        ),
    ],
)
def test_a_query_is_narrowed_in_each_language(tab, language, query, expected):
    folder = ROOT / "proxy" / "ui" / "explorer"
    pattern = re.search(r"const STRING = .*", (folder / "directive.js").read_text())[0]
    source = re.sub(r"import .*|export ", "", (folder / "narrowing.js").read_text())
    script = f"(given) => {{ {pattern}\n{source}\nreturn narrowed(...given); }}"
    assert tab.page.evaluate(script, [query, language, {"k": ["v'"]}]) == expected
