"""The eight ways to choose a view, and what the upstream sees of them."""

import pytest

from tests.support.fake_upstream import matrix, scripted
from tests.support.proxy import ask, facts, series_of

RULES = "[{dashboard: ops, panel: 4, view: smooth window=4m}, {query: ^mem, view: density}]"
SPAN = "start=1500000000&end=1500004485&step=15"
PANEL = "X-Panel-Plugin-Id"


def hosts(exchange):
    """`cpu` is one series, and `hosts_40` is forty."""
    query = exchange.parameters.get("query", "").partition("\n")[0]
    exchange.reply(matrix(exchange, int(query[6:]) if query.startswith("hosts_") else 1))


@pytest.fixture(scope="module")
def pair():
    with scripted(hosts, rules=RULES, cache_size=0) as pair:
        yield pair


@pytest.fixture
def client(pair):
    return pair[1]


def test_each_source_beats_all_that_come_after_it(client):
    def window(spoken):
        query = 'cpu{__view__="smooth window=1m"}' if spoken > 6 else "cpu"
        query += " # view: smooth window=2m" * (spoken > 5)
        parameters = {"query": query, **({"view": "smooth window=3m"} if spoken > 4 else {})}
        headers = {PANEL: "heatmap"}
        headers |= {"X-Clearline-View": "smooth window=3m30s"} if spoken > 3 else {}
        headers |= {"X-Dashboard-Uid": "ops", "X-Panel-Id": "4"} if spoken > 2 else {}
        prefix = "/smooth+window=5m" * (spoken > 1)
        reply = client.post(f"{prefix}/api/v1/query_range?{SPAN}", data=parameters, headers=headers)
        return facts(reply).get("window")

    assert [window(n) for n in range(7, 0, -1)] == ["1m", "2m", "3m", "3m30s", "4m", "5m", None]


def test_nothing_means_raw(client):
    assert "X-Clearline-Result" not in ask(client).headers


@pytest.mark.parametrize(
    "header", ["FromAlert", "Fromalert", "X-Rule-Uid", "x-rule-new", "X-Grafana-From-Expr"]
)
@pytest.mark.parametrize("view", ["density", "no such view"])
def test_an_alert_gets_raw_data_whatever_the_request_says(pair, header, view):
    upstream, client = pair
    form = {"query": f'cpu{{__view__="{view}"}} # view: {view}', "view": view}
    headers = {header: "true", PANEL: "timeseries", "X-Clearline-View": view}
    reply = client.post(f"/smooth/api/v1/query_range?{SPAN}", data=form, headers=headers)
    assert upstream.seen[-1].parameters["query"] == f"cpu{{}} # view: {view}"
    assert reply.content == ask(client).content


def test_a_rule_needs_all_of_its_conditions(client):
    assert facts(ask(client, "memory"))["view"] == "density"
    other_panel = {"X-Dashboard-Uid": "ops", "X-Panel-Id": "5"}
    assert facts(ask(client, headers=other_panel))["view"] == "raw"


@pytest.mark.parametrize(
    ("panel", "view", "count", "expected"),
    [
        ("timeseries", "", 1, "smooth"),
        ("graph", "", 40, "smooth"),
        ("heatmap", "", 30, "density"),
        ("heatmap", "", 29, "raw"),
        ("stat", "", 1, "raw"),
        ("stat", "auto", 40, "raw"),
        ("stat", "smooth", 1, "smooth"),
        ("timeseries", "auto", 40, "smooth"),
        ("", "auto", 29, "smooth"),
        ("", "auto window=shared", 40, "smooth"),
        ("", "AUTO rows=10 edges=trim", 30, "density"),
    ],
)
def test_panels_and_auto_pick_what_suits(client, panel, view, count, expected):
    reply = ask(client, f"hosts_{count}", {PANEL: panel} if panel else {}, view=view)
    assert facts(reply).get("view") == expected


def test_a_crowded_time_series_panel_is_told_about_heatmaps(client):
    [note] = ask(client, "hosts_200", {PANEL: "timeseries"}).json()["infos"]
    assert "Heatmap panel" in note


@pytest.mark.parametrize("kind", ["le", "vmrange", "native", "up", "replicas"])
@pytest.mark.parametrize("panel", ["timeseries", "heatmap"])
def test_histograms_and_states_pass_byte_for_byte_unless_a_view_is_named(kind, panel):
    def script(exchange):
        reply = matrix(exchange, 30)
        for number, entry in enumerate(reply["data"]["result"]):
            if kind in ("le", "vmrange"):
                entry["metric"][kind] = str(number)
            elif kind == "native":
                entry["histograms"] = [[1_500_000_000, {"count": "1", "sum": "1"}]]
            else:
                states = (lambda n: n % 7 > 0) if kind == "up" else (lambda n: n // 45)
                entry["values"] = [
                    [t, f"{states(n):d}"] for n, (t, _) in enumerate(entry["values"])
                ]
        exchange.reply(reply)

    with scripted(script) as (_, client):
        for _ in range(2):
            assert ask(client, headers={PANEL: panel}).content == ask(client).content
        assert facts(ask(client, view="smooth window=2m"))["view"] == "smooth"


def test_the_width_is_the_option_or_else_max_data_points_or_else_the_steps(client):
    def columns(**parameters):
        return int(facts(ask(client, "hosts_30", **parameters))["columns"])

    assert columns(view="density") == 300
    assert columns(view="density", maxDataPoints=100) in (100, 101)
    assert columns(view="density width=50", maxDataPoints=100) in (50, 51)


@pytest.mark.parametrize("route", ["query", "query_range", "query_exemplars", "series", "labels"])
def test_nothing_meant_for_clearline_reaches_the_upstream(pair, route):
    upstream, client = pair
    selector = 'cpu{a="1",__view__="smooth"}'
    own = {"view": "smooth", "maxDataPoints": 9, "query": selector, "match[]": selector}
    headers = {"X-Clearline-View": "smooth"}
    client.post(f"/density/api/v1/{route}", params=own, data=own, headers=headers)
    seen = upstream.seen[-1]
    assert seen.route == f"/api/v1/{route}"
    assert seen.parameters == {"query": 'cpu{a="1"}', "match[]": 'cpu{a="1"}'}
    assert "view" not in f"{seen.target}{seen.body}{seen.headers}".lower()


def test_a_selector_that_was_only_the_pseudo_label_is_dropped(pair):
    upstream, client = pair
    client.get("/api/v1/label/job/values", params={"match[]": '{__view__="smooth"}', "limit": 5})
    assert upstream.seen[-1].target == "/api/v1/label/job/values?limit=5"


@pytest.mark.parametrize(
    ("query", "view", "said"),
    [
        ("cpu", "smoth", 'unknown view "smoth"; did you mean "smooth"?'),
        ("cpu", "density row=3", 'did you mean "rows"?'),
        ("cpu", "smooth edges=trm", 'did you mean "trim"?'),
        ("cpu", "smooth window=shard", 'did you mean "shared"?'),
        ("cpu", "smooth window=5", "write it like 30s"),
        ("cpu", "smooth window=1M", "minutes or months"),
        ("cpu", "smooth rows=3", "an option of density"),
        ("cpu", "rows=3", "name must come before"),
        ("cpu", "smooth trim", "name=value"),
        ("cpu", "smooth edges=trim edges=hold", "twice"),
        ("cpu", "smooth min_window=2h max_window=1h", "swap"),
        ("cpu", "density min=2 max=1", "min must be below max"),
        ("cpu", "density min=0 yscale=log", "above 0"),
        ("cpu", "density rows=0", "greater than or equal to 1"),
        ("cpu", "density minus=host", "like track:canary"),
        ("hosts_3", "density minus=hots:h0001", 'did you mean "host"?'),
        ('cpu{__view__!="raw"}', "", "cannot be used with !="),
        ('a{__view__="raw"} + b{__view__="smooth"}', "", "two views"),
    ],
)
def test_a_wrong_view_is_a_400_that_says_what_to_write(client, query, view, said):
    reply = ask(client, query, view=view)
    body = reply.json()
    assert (reply.status_code, body["status"], body["errorType"]) == (400, "error", "bad_data")
    assert said in body["error"]


def test_case_and_spacing_do_not_matter(client):
    plain = ask(client, view="smooth edges=trim window=2m sticky=off")
    loose = ask(client, view="  Smooth  EDGES = Trim\twindow='2m' sticky=No ")
    assert loose.content == plain.content
    assert len(series_of(plain)[0][1]) == 300 - 7


def test_a_misspelt_prefix_is_named_once_the_upstream_has_no_such_path():
    with scripted(lambda exchange: exchange.reply(b"not found", 404)) as (_, client):
        assert 'did you mean "/smooth"' in client.get("/smoth/api/v1/query").json()["error"]
        url, panel = f"/smoth/api/v1/query_range?query=cpu&{SPAN}", {PANEL: "timeseries"}
        assert 'did you mean "/smooth"' in client.get(url, headers=panel).json()["error"]
        assert client.get("/prometheus/api/v1/query").content == b"not found"


def test_keeping_the_rhythm_does_not_turn_a_panels_fallback_into_an_error():
    with scripted(hosts, max_samples=1000) as (_, client):
        kept = ask(client, "hosts_40\n# view: auto rhythm=keep", {PANEL: "timeseries"})
        named = ask(client, "hosts_40\n# view: smooth rhythm=keep", {PANEL: "timeseries"})
    assert (len(series_of(kept)), named.is_error) == (40, True)
