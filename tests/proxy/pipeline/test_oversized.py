"""A panel that names no view and is over a limit costs the upstream one evaluation a refresh."""

import pytest

from tests.support.fake_upstream import matrix, scripted
from tests.support.proxy import facts, query_range

START = 1_500_000_000


@pytest.mark.parametrize(
    ("panel", "query"),
    [("timeseries", "cpu"), ("heatmap", "cpu"), ("stat", "cpu"), ("timeseries", "topk(99, cpu)")],
)
def test_it_is_evaluated_once_after_the_first_refusal_until_it_has_shrunk(panel, query):
    count = 40

    def script(exchange):
        reply = matrix(exchange, count)
        for bound, entry in enumerate(reply["data"]["result"]):
            entry["metric"]["le"] = str(bound)
        exchange.reply(reply)

    def refresh(number, steps=300):
        calls, start = len(upstream.seen), START + 15 * number
        headers = {"X-Panel-Plugin-Id": panel}
        reply = query_range(client, query, start, start + 15 * steps, 15, headers)
        assert len(reply.json()["data"]["result"]) == count
        return len(upstream.seen) - calls, facts(reply).get("bypass") == "size"

    with scripted(script, max_samples=5000) as (upstream, client):
        assert refresh(0)[1]
        assert [refresh(number) for number in (1, 2, 3)] == [(1, True)] * 3
        assert refresh(3, steps=50) == (1, False)
        count = 5
        assert [refresh(number)[1] for number in (4, 5)] == [True, False]
