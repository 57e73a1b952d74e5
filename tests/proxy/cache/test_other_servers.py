"""What Thanos, Mimir, Cortex and late data ask of the cache, from fakes that act as they do."""

import time

import numpy as np
import pytest

from tests.support.fake_upstream import matrix, scripted
from tests.support.proxy import facts, query_range

STAT = {"X-Panel-Plugin-Id": "stat"}
START = 1_500_000_000


def refreshes(client, starts, query="cpu", seconds=4500):
    """What the cache had for each. Every reply must equal the one that streams through."""
    results = []
    for start in starts:
        ours, direct = (
            query_range(client, query, start, start + seconds, 15, one) for one in (STAT, {})
        )
        assert ours.content == direct.content
        results.append(facts(ours).get("bypass") or facts(ours)["cache"])
    return results


def edited(edit, count=1):
    def script(exchange):
        reply = matrix(exchange, count)
        edit(reply["data"])
        reply["data"]["result"] = [entry for entry in reply["data"]["result"] if entry["values"]]
        exchange.reply(reply)

    return script


@pytest.mark.parametrize(
    ("analysis", "result"),
    [
        ({"name": "", "executionTime": "0s", "children": None}, "hit"),
        ({"name": "[rate]", "executionTime": "2ms", "children": None}, "remark"),
    ],
)
def test_thanoss_analysis_is_no_remark_if_it_is_empty(analysis, result):
    with scripted(edited(lambda data: data.update(analysis=analysis))) as (_, client):
        assert refreshes(client, [START, START + 30])[1] == result


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (lambda labels: sorted(labels.items()), "hit"),
        (lambda labels: "".join(f"\xff{k}\xff{v}" for k, v in labels.items()), "hit"),
        (lambda labels: ", ".join(f'{k}="{v}"' for k, v in labels.items()) + "}", "hit"),
        (lambda labels: -len(labels["host"]), "order"),
    ],
)
def test_series_that_come_and_go_keep_the_servers_order(order, expected):
    hosts = ("node1", "node10", "node1 b", "node2", "node2", "node20", "node")

    def edit(data):
        for number, (entry, host) in enumerate(zip(data["result"], hosts, strict=True)):
            entry["metric"] = {"host": host} | ({} if number == 4 else {"job": "a"})
            born = START + 1500 * number
            entry["values"] = [pair for pair in entry["values"] if 0 <= pair[0] - born < 4000]
        data["result"].sort(key=lambda entry: order(entry["metric"]))

    with scripted(edited(edit, len(hosts))) as (_, client):
        results = refreshes(client, range(START, START + 9000, 600))
    assert results.count(expected) >= (12 if expected == "hit" else 1), results


@pytest.mark.parametrize("text", ["0.00000010", "1e-05", "1e-7", "50.0", "1.50", "1e+06"])
def test_values_that_would_come_back_in_another_spelling_are_not_cached(text):
    def edit(data):
        for pair in data["result"][0]["values"]:
            pair[1] = text if pair[0] == START + 300 else pair[1]

    with scripted(edited(edit)) as (_, client):
        assert refreshes(client, [START, START + 30]) == ["spelling"] * 2


def spelling(texts):
    """A script that puts each text at its step."""

    def edit(data):
        for pair in data["result"][0]["values"]:
            pair[1] = texts.get((pair[0] - START) // 15, pair[1])

    return edited(edit)


@pytest.mark.parametrize("step", [20, 302])  # among the cached steps, and among the fresh ones
def test_values_that_cortex_writes_without_an_exponent_are_cached_and_come_back_so(step):
    values = 5e-8, -1.2345678901234567e-9, 1e22, -1.7976931348623157e308, 5e-324
    texts = {step + n: np.format_float_positional(v, trim="-") for n, v in enumerate(values)}
    with scripted(spelling(texts)) as (_, client):
        assert refreshes(client, range(START, START + 200, 45)) == ["miss"] + ["hit"] * 4


def test_a_server_that_spells_small_values_in_both_ways_is_not_cached():
    with scripted(spelling({20: "0.00000005", 302: "5e-08"})) as (_, client):
        assert refreshes(client, [START, START + 45, START + 90]) == [
            "miss",
            "spelling",
            "spelling",
        ]


@pytest.mark.parametrize(("late", "query"), [(1, "cpu"), (2, "cpu"), (2, "sum(cpu) or vector(0)")])
def test_the_newest_point_of_a_late_series_is_never_behind(late, query):
    now = int(time.time()) // 15 * 15
    newest = now - 900

    def edit(data):
        for entry in data["result"][:late]:
            arrived = [pair for pair in entry["values"] if pair[0] <= newest]
            stand_ins = [[pair[0], "0"] for pair in entry["values"][len(arrived) :]]
            entry["values"] = arrived + stand_ins * ("vector" in query)

    with scripted(edited(edit, 2)) as (_, client):
        results = []
        for _ in range(5):
            results += refreshes(client, [now - 4500], query)
            newest += 60
    assert results == ["miss"] + ["hit"] * 4
