"""`explain` through a real Prometheus, whose own answers are the truth for every line."""

import re

import numpy as np
import pytest

from tests.support.fake_upstream import FakeUpstream, forwarding_to
from tests.support.fleets import PANELS, START, STEP, counters, mesh
from tests.support.proxy import client_for, facts, proxy_for, query_range, series_of
from tests.support.servers import Prometheus, Prometheus3

FLEETS = {
    "errors": mesh(1, "canary", "errors", pods=120),
    "traffic": mesh(2, "zone", "traffic", pods=120),
    "latency": mesh(3, "node", "latency", pods=120),
    "rollout": mesh(4, "rollout", "errors", pods=120),
    "alike": mesh(5, "all alike", "errors", pods=120),
}
FIRST, LAST = START + 10 * STEP, START + 239 * STEP
RATIO = PANELS["an error ratio"][0]
FAILED, ASKED = 'rate(requests_total{FLEET,code="500"}[4m])', "rate(requests_total{FLEET}[4m])"
ODD = 'a"b\\c}, x="1" # view: raw\n)'


@pytest.fixture(scope="module", params=[Prometheus, Prometheus3])
def prometheus(request):
    series = [
        one for name, fleet in FLEETS.items() for one in counters(fleet, name, name == "latency")
    ]
    times, random = START + STEP * np.arange(240), np.random.default_rng(0)
    for host in range(30):
        values = random.normal(50, 1, 240) + 40 * (host < 4) * (np.arange(240) >= 200)
        series.append(
            ({"__name__": "load", "host": host, "team": ODD if host < 4 else "ok"}, times, values)
        )
    for host in range(60):
        values = random.normal(50, 1, 240) + 40 * (host < 6) * (np.arange(240) >= 200)
        series.append(({"__name__": "heat", "host": host, "rack": host // 6}, times, values))
    with request.param(series) as server:
        yield server


@pytest.fixture(scope="module")
def proxy(prometheus):
    with proxy_for(prometheus) as client:
        yield client


@pytest.fixture(scope="module")
def direct(prometheus):
    with client_for(prometheus.url) as client:
        yield client


def ask(client, query, fleet="errors", view="explain", matchers="", end=LAST, **more):
    text = query.replace("FLEET", f'fleet="{fleet}"{matchers}')
    return query_range(client, f"{text} # view: {view}", FIRST, end, STEP, **more)


def lines(reply, kind):
    return [
        ({name: value for name, value in labels.items() if name != "explain"}, times, values)
        for labels, times, values in series_of(reply)
        if labels["explain"].startswith(kind)
    ]


def causes(reply):
    return [labels for labels, _, _ in lines(reply, "cause")]


def note(reply):
    return reply.json()["infos"][-1]


def assert_same(found, truth):
    assert len(found) == len(truth) > 0
    for (_, times, values), (_, true_times, true_values) in zip(found, truth, strict=True):
        assert np.array_equal(times, true_times)
        assert np.allclose(values, true_values, rtol=1e-9, atol=1e-12, equal_nan=True)


@pytest.mark.parametrize("panel", PANELS)
def test_one_comment_names_the_cause(proxy, panel):
    query, fleet = PANELS[panel]
    reply = ask(proxy, query, fleet)
    assert [labels["explain"] for labels, _, _ in series_of(reply)] == ["all", "cause 1", "rest"]
    assert causes(reply) == [FLEETS[fleet].cause]


def test_the_note_says_when_how_much_and_where(proxy):
    said = re.fullmatch(
        r"Rose at (\d\d):(\d\d) from (0\.00\d+) to (0\.0\d+)\. version=v8 \(5 of 1\d\d series\)"
        r" accounts for (9\d|100)%: it is new\. Times are UTC",
        note(ask(proxy, RATIO)),
    )
    onset = (START + STEP * FLEETS["errors"].onset) % 86400
    assert int(said[1]) * 3600 + int(said[2]) * 60 == pytest.approx(onset, abs=180)
    assert float(said[4]) > 1.5 * float(said[3])


@pytest.mark.parametrize(
    ("query", "fleet"),
    [
        PANELS["a traffic sum"],
        PANELS["a p99"],
        (RATIO, "errors"),
        (f"100 * (1 - {RATIO})", "errors"),
        (f"-8e-1 * SUM({FAILED}) / (sum( # why\n {ASKED} # not\n) / 2) + 3", "errors"),
        (f"avg({FAILED})", "errors"),
        (f"sum without (pod, node, zone, service, version, code) ({ASKED}) / 60", "traffic"),
        ("1000 * histogram_quantile(.9, sum(rate(seconds_bucket{FLEET}[4m])) by (le))", "latency"),
    ],
)
def test_each_line_is_what_prometheus_gives_for_those_series(proxy, direct, query, fleet):
    reply, whole = ask(proxy, query, fleet), series_of(ask(direct, query, fleet))
    [(label, value)] = FLEETS[fleet].cause.items()
    assert_same(lines(reply, "all"), whole)
    assert lines(reply, "all")[0][0] == whole[0][0]
    for kind, operator in (("cause", "="), ("rest", "!=")):
        truth = ask(direct, query, fleet, matchers=f',{label}{operator}"{value}"')
        assert_same(lines(reply, kind), series_of(truth))


def test_a_sample_that_is_no_number_counts_as_prometheus_counts_it(proxy, direct):
    query = f"avg({FAILED} / ignoring(code) sum without (code) ({ASKED}))"
    truth = series_of(ask(direct, query))
    assert np.isnan(truth[0][2]).any()
    assert_same(lines(ask(proxy, query), "all"), truth)


def test_of_a_few_lines_the_one_that_changed_most_is_explained_unless_another_is_picked(
    proxy, direct
):
    query = f"sum by (service) ({FAILED}) / sum by (service) ({ASKED})"
    reply, truth = ask(proxy, query), series_of(ask(direct, query))
    assert [one[0] for one in lines(reply, "all")] == [one[0] for one in truth]
    assert_same(lines(reply, "all"), truth)
    broken = FLEETS["errors"].labels[-1]["service"]
    assert (causes(reply), note(reply).split(":")[0]) == (
        [{"version": "v8"}],
        f"For service={broken}",
    )
    other = next(labels["service"] for labels, _, _ in truth if labels["service"] != broken)
    assert causes(ask(proxy, query, view=f"explain like=service:{other}")) == []
    assert "matches no series" in ask(proxy, query, view="explain like=service:x").json()["error"]


@pytest.mark.parametrize(
    ("fleet", "words"), [("rollout", "Nothing changed"), ("alike", "changed alike")]
)
def test_without_a_cause_there_is_only_the_line_and_the_note_says_why(proxy, fleet, words):
    reply = ask(proxy, RATIO, fleet)
    assert [labels for labels, _, _ in series_of(reply)] == [{"explain": "all"}]
    assert words in note(reply)


def test_a_fleet_of_any_query_is_searched_and_a_value_stays_text(proxy, direct):
    reply, fleet = ask(proxy, "load"), np.array([one[2] for one in series_of(ask(direct, "load"))])
    assert causes(reply) == [{"team": ODD}]
    assert lines(reply, "all")[0][0] == {"__name__": "load"}
    assert np.allclose(lines(reply, "all")[0][2], fleet.mean(axis=0))


def test_the_options_pick_an_interval_a_band_and_the_labels(proxy):
    early = f"explain from={START + 100 * STEP} to={START + 150 * STEP}"
    assert facts(ask(proxy, "load", view=early))["found"] == "unchanged"
    assert causes(ask(proxy, "load", view="explain from=now-10m")) == [{"team": ODD}]
    assert {
        name for one in causes(ask(proxy, "load", view="explain ignore=team,x")) for name in one
    } <= {"host"}
    band = ask(proxy, "load", view="explain min=80")
    assert causes(band) == [{"team": ODD}]
    assert "4 of 30 series pass through the band. 4 of 4 have team=" in note(band)
    for bad in ("from=now-9d", "min=2 max=1", "from=now to=now-1h"):
        assert ask(proxy, "load", view=f"explain {bad}").status_code == 400


@pytest.mark.parametrize(
    "query",
    [
        "stddev(load)",
        'load{host="1"}',
        "topk(3, sum by (host) (load{host=~'[12]'}))",
        "ln(sum(load))",
    ],
)
def test_any_other_form_comes_back_raw_and_says_which_work(proxy, direct, query):
    reply = ask(proxy, query)
    assert reply.json()["data"] == ask(direct, query).json()["data"]
    assert "sum(x) / sum(y)" in note(reply)


@pytest.mark.parametrize(
    "query", ["sum(rate(load))", "sum(1)", "sum(nothing)", "sum(load) / sum(nothing)"]
)
def test_an_error_or_an_empty_result_is_that_of_the_query_as_it_was_typed(proxy, direct, query):
    reply, truth = ask(proxy, query), ask(direct, query)
    assert (reply.status_code, reply.json()) == (truth.status_code, truth.json())


def test_a_refresh_is_a_cache_hit_and_names_the_same_cause(prometheus):
    with proxy_for(prometheus) as proxy:
        replies = [ask(proxy, RATIO, end=LAST - STEP * back) for back in (2, 1, 0)]
    assert [facts(reply)["cache"] for reply in replies] == ["miss", "hit", "hit"]
    assert [causes(reply) for reply in replies] == [[{"version": "v8"}]] * 3


def test_the_ad_hoc_filter_works_and_an_alert_gets_raw_data(proxy, direct):
    filtered = ask(proxy, RATIO, view="raw", matchers=',__view__="explain"')
    assert causes(filtered) == [{"version": "v8"}]
    assert ask(proxy, RATIO, headers={"FromAlert": "true"}).json() == ask(direct, RATIO).json()


def test_operands_over_max_samples_are_explained_at_a_coarser_step(prometheus, direct):
    with proxy_for(prometheus, max_samples=30_000) as proxy:
        reply = ask(proxy, RATIO)
    assert causes(reply) == [{"version": "v8"}]
    assert "has a step of" in reply.json()["warnings"][0]
    [(_, times, values)], [(_, all_times, truth)] = (
        lines(reply, "all"),
        series_of(ask(direct, RATIO)),
    )
    assert (times[-1], times[1] - times[0]) == (all_times[-1], 3 * (all_times[1] - all_times[0]))
    assert np.allclose(values, truth[np.isin(all_times, times)])


def test_if_no_step_is_coarse_enough_the_line_comes_raw_and_names_the_limit(prometheus, direct):
    with proxy_for(prometheus, max_samples=5000) as proxy:
        reply = ask(proxy, RATIO)
    assert reply.json()["data"] == ask(direct, RATIO).json()["data"]
    assert "max_samples" in reply.json()["warnings"][0]
    assert facts(reply)["reason"] == "over a limit"


def test_if_the_series_beneath_are_refused_the_line_comes_raw_with_a_warning(prometheus):
    def refusing(exchange):
        if "sum" in exchange.parameters.get("query", "sum"):
            forwarding_to(prometheus)(exchange)
        else:
            exchange.reply(b'{"status":"error","error":"too many series"}', 422)

    with FakeUpstream(refusing) as upstream, proxy_for(upstream) as proxy:
        reply = ask(proxy, "sum(load)")
    assert [labels for labels, _, _ in series_of(reply)] == [{}]
    assert 'said 422, "too many series"' in reply.json()["warnings"][0]
    assert facts(reply)["reason"] == "refused"


@pytest.mark.parametrize(
    "view", ["outliers top=5", "related like=host:0 top=5", "patterns members=2"]
)
def test_other_views_say_what_their_series_have_in_common(proxy, view):
    assert re.search(
        r"(\d) of \1 have rack=0, against 10% of the fleet",
        note(ask(proxy, "heat", view=view)),
    )
