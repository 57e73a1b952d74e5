"""What `explain` opens: any formula, info metrics, recording rules and native histograms."""

import json
import random
import re

import httpx
import numpy as np
import pytest

from clearline.proxy.dialects.prometheus.formulas import read_formula
from tests.support.data import data_file
from tests.support.fake_upstream import FakeUpstream, forwarding_to
from tests.support.proxy import client_for, facts, proxy_for, query_range, series_of
from tests.support.servers import STORED_NAN, Prometheus3

START, STEP, STEPS, ONSET = 1_700_000_040, 60, 120, 90
TIMES, IS_AFTER = START + STEP * np.arange(STEPS), np.arange(STEPS) >= ONSET
RULE = 'sum by (job) (requests{code="500"}) / sum by (job) (requests)'
RULES = {"groups": [{"name": "a", "rules": [{"record": "job:errors:ratio", "expr": RULE}]}]}
BOUNDS = ("0.1", "0.5", "1.0", "+Inf")


def _odd_series(generator):
    """They begin and end, and some samples are 0, infinite or no number."""
    for name in "xy":
        for n in range(8):
            values = generator.integers(-2, 6, STEPS).astype(float)
            values[generator.integers(STEPS, size=2)] = STORED_NAN, np.inf
            values[: generator.integers(30)] = values[generator.integers(90, 150) :] = np.nan
            labels = {"a": n % 2, "b": n % 3 + (name == "y"), "c": n} | ({"d": 1} if n < 3 else {})
            yield {"__name__": name, **labels}, TIMES, values
    for n in range(4):
        counts = generator.integers(0, 4, (len(BOUNDS), STEPS)).cumsum(axis=0).astype(float)
        for bound, values in zip(BOUNDS, counts, strict=True):
            yield {"__name__": "z_bucket", "a": n % 2, "c": n, "le": bound}, TIMES, values


def _cluster(generator):
    """The pods of node n2 begin to fail, and no 500 exists until then. Pod p5 grows."""
    failed = 0
    for n in range(12):
        pod, ones = {"namespace": "shop", "pod": f"p{n}"}, np.ones(STEPS)
        target = {**pod, "job": "web", "instance": f"10.0.0.{n}:80"}
        asked = generator.normal(100, 2, STEPS)
        yield {"__name__": "requests", "code": 200, **target}, TIMES, asked
        if n % 4 == 2:
            failed += (own := np.where(IS_AFTER, generator.normal(20, 1, STEPS), np.nan))
            yield {"__name__": "requests", "code": 500, **target}, TIMES, own
        exporter = {**pod, "job": "state", "instance": "10.9.9.9:80"}
        yield {"__name__": "kube_pod_info", "node": f"n{n % 4}", **exporter}, TIMES, ones
        yield {"__name__": "limit", **exporter}, TIMES, 1e9 * ones
        used = generator.normal(6e8, 1e6, STEPS) + 4e8 * IS_AFTER * (n == 5)
        yield {"__name__": "used", "id": f"/c/{n}", "job": "kubelet", **pod}, TIMES, used
    recorded = {"__name__": "job:errors:ratio", "job": "web"}
    yield recorded, TIMES, failed / (1200 + failed)


def _varint(number):
    high, low = divmod(number, 128)
    return bytes([low + 128]) + _varint(high) if high else bytes([low])


def _protobuf(*fields):
    """Each field is its number, and an unsigned integer, a double or bytes."""
    encoded = b""
    for number, value in fields:
        if isinstance(value, bytes):
            encoded += _varint(8 * number + 2) + _varint(len(value)) + value
        elif isinstance(value, float):
            encoded += _varint(8 * number + 1) + np.float64(value).tobytes()
        else:
            encoded += _varint(8 * number) + _varint(value)
    return encoded


def _native_histograms():
    """A body for remote write, of schemas 0 and 1. From the onset, /slow takes 8 times as long."""
    series = []
    for n in range(6):
        counts, total, schema = np.zeros(16), 0.0, n % 2
        labels = {"__name__": "native", "route": f"/r{n // 2}" if n > 1 else "/slow", "worker": n}
        fields = [(1, _protobuf((1, k.encode()), (2, str(v).encode()))) for k, v in labels.items()]
        for time, is_after in zip(TIMES.tolist(), IS_AFTER, strict=True):
            shift = 3 * (schema + 1) * int(is_after and n < 2)
            counts[shift : shift + 4] += (40, 30, 20, 10)
            total += 800 if shift else 100
            head = (2, counts.sum()), (3, total), (4, 2 * schema), (7, 0.0)
            buckets = (11, _protobuf((2, len(counts)))), (13, counts.tobytes())
            fields.append((4, _protobuf(*head, *buckets, (15, 1000 * time))))
        series.append((1, _protobuf(*fields)))
    body = _protobuf(*series)
    # Snappy, without any compression: one literal, whose length less 1 takes three bytes.
    return _varint(len(body)) + b"\xf8" + (len(body) - 1).to_bytes(3, "little") + body


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    generator, rules = np.random.default_rng(0), tmp_path_factory.mktemp("rules") / "rules.yml"
    rules.write_text(json.dumps({"groups": [{**RULES["groups"][0], "interval": "1000h"}]}))
    flags = ["--web.enable-remote-write-receiver", "--enable-feature=native-histograms"]
    config = {"rule_files": [str(rules)], "storage": {"tsdb": {"out_of_order_time_window": "99y"}}}
    with Prometheus3([*_odd_series(generator), *_cluster(generator)], flags, config) as server:
        url = f"{server.url}/api/v1/write"
        httpx.post(url, content=_native_histograms(), trust_env=False).raise_for_status()
        yield server


@pytest.fixture(scope="module")
def proxy(prometheus):
    with proxy_for(prometheus) as client:
        yield client


@pytest.fixture(scope="module")
def direct(prometheus):
    with client_for(prometheus.url) as client:
        yield client


def ask(client, query, options="", **more):
    text = f"{query} # view: explain {options}"
    return query_range(client, text, TIMES[5], TIMES[-1], STEP, **more)


def lines(reply, kind):
    found = {}
    for labels, times, values in series_of(reply):
        if labels.pop("explain", "all").startswith(kind):
            found[tuple(sorted(labels.items()))] = times, values
    return found


def causes(reply):
    return [dict(labels) for labels in lines(reply, "cause")]


def are_same(found, truth):
    return found.keys() == truth.keys() and all(
        np.array_equal(found[key][0], times) and np.allclose(found[key][1], values, equal_nan=True)
        for key, (times, values) in truth.items()
    )


def formula(pick, depth):
    def number():
        return pick(["0", "2", "-1", "0.5", "1e1", "(1 + 2)"])

    def inner():
        return pick(["({})", "({})", "{}"]).format(formula(pick, depth - 1))

    grouping = pick(["", "", "by (a)", "by (a)", "by (a, b)", "without (b, c, d)", "by (d)"])
    if not depth:
        kind = pick(["sum", "sum", "avg", "count", "max", "min"])
        operand = pick(["x", "y", 'x{a="1"}', "x > 1", "none", "sum by (a, b, d) (y)"])
        buckets = f"sum {pick(['by (le)', 'by (a, le)', 'without (c)'])} (z_bucket)"
        quantile = f"histogram_quantile({pick([0.5, 0.99])}, {buckets})"
        return pick(
            [f"{kind} {grouping} ({operand})", f"{kind}({operand}) {grouping}"] * 3 + [quantile]
        )
    arithmetic, comparison = pick("+-*/%^"), pick([">", "<=", "==", "!=", ">= bool"])
    matching = pick(
        ["", "", "on (a)", "ignoring (b)", "on (a) group_left ()", "on () group_right ()"]
    )
    return pick(
        [
            lambda: f"{inner()} {pick('+-*/')} {matching} {inner()}",
            lambda: f"{inner()} {arithmetic} {number()}",
            lambda: f"{number()} {arithmetic} {inner()}",
            lambda: f"{inner()} {comparison} {number()}",
            lambda: f"{number()} {comparison} {inner()}",
            lambda: f"{inner()} {pick(['or', 'or on (a)', 'and', 'unless on ()'])} {inner()}",
            lambda: f"{inner()} or vector({number()})",
            lambda: f"{inner()} / scalar({inner()})",
            lambda: f"-{inner()}",
            lambda: f"{pick(['abs', 'ceil', 'floor', 'round', 'sort'])}({inner()})",
            lambda: f"{pick(['clamp_min', 'clamp_max', 'round'])}({inner()}, 2)",
            lambda: f"clamp({inner()}, {number()}, 3)",
        ]
    )()


def test_all_is_the_upstreams_own_answer_for_generated_formulas(proxy, direct):
    pick, opened = random.Random(0).choice, 0
    for number in range(150):
        query = formula(pick, number % 3)
        reply, truth = ask(proxy, query), ask(direct, query)
        assert reply.status_code == truth.status_code, query
        if reply.is_success:
            assert facts(reply).get("reason") != "failed", query
            assert are_same(lines(reply, "all"), lines(truth, "all")), query
            opened += facts(reply)["view"] == "explain"
    assert opened > 100


def test_the_aggregating_range_queries_of_real_dashboards_are_opened():
    def targets(node):
        if isinstance(node, dict) and isinstance(node.get("expr"), str):
            yield node
        elif isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                yield from targets(child)

    boards = data_file("dashboards").glob("prom-*.json")
    every = [one for path in boards for one in targets(json.loads(path.read_text()))]
    aggregating = re.compile(r"\b(sum|avg|count|max|min|topk)\s*(\(|by|without)")
    queries = [one["expr"] for one in every if not one.get("instant")]
    opened = [read_formula(text) is not None for text in queries if aggregating.search(text)]
    assert len(opened) > 50
    assert sum(opened) >= 0.95 * len(opened)


ERRORS = 'sum(requests{code="500"}) / sum(requests)'


@pytest.mark.parametrize(
    "query",
    [
        ERRORS,
        '(sum(requests{code="500"}) or vector(0)) / (sum(requests) > 0)',
        'round(sum(requests{code="500"}), 0.001)',
        'job:errors:ratio{job="web"}',
        "100 * job:errors:ratio",
    ],
)
def test_a_node_is_named_from_kube_pod_info_though_no_error_existed_before(proxy, direct, query):
    reply = ask(proxy, query)
    [cause] = causes(reply)
    assert cause["node"] == "n2"
    assert re.match(r"Rose at 23:44 from 0 to [\d.]+\. ", reply.json()["infos"][-1])
    assert are_same(lines(reply, "all"), lines(ask(direct, query), "all"))


def test_without_the_join_pods_are_named_and_not_their_addresses(proxy):
    found = causes(ask(proxy, ERRORS, "join=off"))
    assert sorted(found, key=str) == [{"pod": "p10"}, {"pod": "p2"}, {"pod": "p6"}]


def test_info_metrics_are_asked_for_as_the_caller_and_a_refusal_costs_only_their_labels(prometheus):
    def guarding(exchange):
        if "/series" in exchange.route and exchange.headers["Authorization"] != "Bearer admin":
            exchange.reply(b"no", 403)
        else:
            forwarding_to(prometheus)(exchange)

    with FakeUpstream(guarding) as upstream, proxy_for(upstream) as proxy:
        admin, again, guest = (
            causes(ask(proxy, ERRORS, headers={"Authorization": f"Bearer {who}"}))
            for who in ("admin", "admin", "guest")
        )
        assert sum("/series" in one.route for one in upstream.seen) == 2
    assert admin == again == [{"node": "n2"}]
    assert [list(one) for one in guest] == [["pod"]] * 3


@pytest.mark.parametrize("query", ["sum(used) / sum(limit)", "max(used)", "sum(used)"])
def test_a_pod_is_named_though_the_two_sides_have_other_labels(proxy, query):
    assert causes(ask(proxy, query)) == [{"pod": "p5"}]


def test_numbers_are_written_for_people(proxy):
    assert "from 7.2G to 7.6G" in ask(proxy, "sum(used)").json()["infos"][-1]


@pytest.mark.parametrize(
    "form",
    [
        "histogram_quantile(0.9, sum({0}))",
        "histogram_fraction(0, 3, sum({0}))",
        "histogram_avg(sum({0}))",
        "histogram_sum(sum({0})) / histogram_count(sum({0}))",
    ],
)
def test_native_histograms_of_different_scales_are_explained(proxy, direct, form):
    query, slow = (form.format(f"rate(native{own}[3m])") for own in ("", '{route="/slow"}'))
    reply = ask(proxy, query)
    assert causes(reply) == [{"route": "/slow"}]
    assert are_same(lines(reply, "all"), lines(ask(direct, query), "all"))
    [cause], [truth] = lines(reply, "cause").values(), lines(ask(direct, slow), "all").values()
    assert np.allclose(cause[1], truth[1])


def test_native_histograms_themselves_come_raw_and_say_why(proxy, direct):
    reply = ask(proxy, "sum(rate(native[3m]))")
    assert reply.json()["data"] == ask(direct, "sum(rate(native[3m]))").json()["data"]
    assert "take a quantile" in reply.json()["warnings"][-1]
