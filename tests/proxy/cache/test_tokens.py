"""Tokens with the same claims, to which the upstream shows different data, keep it apart."""

from random import Random

import pytest

from tests.proxy.cache.test_callers import token
from tests.support.fake_upstream import matrix, scripted
from tests.support.proxy import facts, query_range

START, STEP = 128 * 15 * 781_250, 15  # the first step of a block


class Gateway:
    """Shows each token the series that `rights` has for it. Each lives for its steps in `lives`."""

    def __init__(self):
        self.lives, self.rights = [], {}

    def __call__(self, exchange):
        reply = matrix(exchange, len(self.lives))
        allowed = self.rights[exchange.headers["X-Grafana-Id"]]
        for host, entry in enumerate(reply["data"]["result"]):
            life = self.lives[host] if host in allowed else ()
            entry["values"] = [one for one in entry["values"] if (one[0] - START) // STEP in life]
        reply["data"]["result"] = [entry for entry in reply["data"]["result"] if entry["values"]]
        exchange.reply(reply)

    def stage(self, lives, *rights):
        self.lives = lives
        self.rights = {token(number)["X-Grafana-Id"]: own for number, own in enumerate(rights)}


@pytest.fixture(scope="module")
def served():
    with scripted(gateway := Gateway()) as (_, client):
        yield gateway, client


def both(client, query, number, first, stop):
    """The reply through the cache, and the one that streams through."""
    steps = START + first * STEP, START + (stop - 1) * STEP, STEP
    panels = {"X-Panel-Plugin-Id": "stat"}, {}
    return [query_range(client, query, *steps, token(number) | panel) for panel in panels]


def results(client, query, *requests):
    said = []
    for request in requests:
        ours, direct = both(client, query, *request)
        assert ours.content == direct.content, request
        said.append(facts(ours)["cache"])
    return said


def test_a_token_that_is_shown_nothing_puts_no_hole_into_anothers_reply(served):
    gateway, client = served
    gateway.stage([range(356)], {0}, set())
    requests = (0, 0, 256), (1, 256, 456), (0, 0, 456), (0, 0, 456)
    assert results(client, "hole", *requests) == ["miss", "miss", "stale", "hit"]


def test_a_token_that_is_shown_less_neither_sees_more_nor_takes_anothers_series_away(served):
    gateway, client = served
    gateway.stage([range(400), range(100)], {0, 1}, {0})
    requests = (0, 0, 400), (1, 300, 400), (1, 0, 400), (0, 0, 400)
    assert results(client, "less", *requests) == ["miss", "hit", "stale", "hit"]


def test_older_blocks_of_a_token_that_was_shown_less_are_not_joined_to_the_callers_own(served):
    gateway, client = served
    gateway.stage([range(400), range(400)], {0, 1}, {0})
    assert results(client, "older", (1, 0, 128), (0, 128, 400), (0, 0, 400))[-1] == "stale"


def test_a_new_token_costs_one_whole_fetch_where_a_series_has_ended_and_none_if_one_began(served):
    gateway, client = served
    requests = (0, 0, 400), (1, 1, 401), (1, 2, 402)
    gateway.stage([range(500), range(100)], {0, 1}, {0, 1})
    assert results(client, "ended", *requests) == ["miss", "stale", "hit"]
    gateway.stage([range(500), range(200, 500)], {0, 1}, {0, 1})
    assert results(client, "began", *requests) == ["miss", "hit", "hit"]


@pytest.mark.parametrize("seed", range(12))
def test_no_token_sees_more_than_its_own_and_none_misses_a_series_that_goes_on(served, seed):
    """A series that ended, and that the token which cached it could not see, leaves no trace."""
    gateway, client = served
    random = Random(seed)
    ends = [random.choice([700, 700, random.randrange(700)]) for _ in range(4)]
    lives = [range(random.choice([0, random.randrange(end + 1)]), end) for end in ends]
    is_all_or_nothing = seed % 2
    hosts = set(range(len(lives)))
    fewer = set() if is_all_or_nothing else set(random.sample(sorted(hosts), 2))
    gateway.stage(lives, hosts, hosts, fewer, set())
    for _ in range(20):
        first = random.choice([0, 128, 256, random.randrange(500)])
        stop = first + random.choice([128, 256, random.randrange(1, 400)])
        replies = both(client, f"seed{seed}", random.randrange(4), first, stop)
        ours, direct = (
            {one["metric"]["host"]: one["values"] for one in reply.json()["data"]["result"]}
            for reply in replies
        )
        for host, values in ours.items():
            assert set(map(tuple, values)) <= set(map(tuple, direct[host]))
        for host, values in direct.items():
            if is_all_or_nothing or values[-1][0] == START + (stop - 1) * STEP:
                assert ours[host] == values
