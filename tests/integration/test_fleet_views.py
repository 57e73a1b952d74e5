"""Every view of a fleet, on a day of PlanetLab, through a real Prometheus and the real proxy."""

import numpy as np
import pytest

from tests.support.data import planetlab
from tests.support.proxy import facts, proxy_for, query_range, series_of
from tests.support.servers import Prometheus


@pytest.fixture(scope="module")
def fleet():
    return planetlab()


@pytest.fixture(scope="module")
def hosts(fleet):
    return dict(zip(fleet.names, fleet.values, strict=True))


@pytest.fixture(scope="module")
def ask(fleet, hosts):
    series = [({"__name__": "cpu", "host": name}, fleet.times, hosts[name]) for name in hosts]
    start, end = int(fleet.times[0]), int(fleet.times[-1])
    with Prometheus(series) as prometheus, proxy_for(prometheus) as proxy:
        yield lambda view, query="cpu": query_range(
            proxy, f"{query} # view: {view}", start, end, 300
        )


def unchanged(series, fleet, hosts):
    return all(
        np.array_equal(times, fleet.times) and np.array_equal(values, hosts[labels["host"]])
        for labels, times, values in series
    )


def test_a_few_patterns_cover_most_of_the_fleet(ask):
    reply = ask("patterns")
    series, said = series_of(reply), facts(reply)
    assert 2 <= int(said["patterns"]) == len(series) / 5 <= 20
    assert int(said["coverage_percent"]) >= 90
    assert f"cover {said['coverage_percent']}%" in reply.json()["infos"][0]
    assert {frozenset(labels) for labels, _, _ in series} == {
        frozenset({"pattern", "size", "stat"})
    }
    assert ask("patterns").json()["data"] == reply.json()["data"]


def test_a_patterns_bands_are_those_of_its_members(ask, fleet, hosts):
    bands, members = series_of(ask("patterns pattern=2")), series_of(ask("patterns members=2"))
    labels, times, _ = bands[0]
    stats = {labels["stat"]: values for labels, _, values in bands}
    lines = np.array([values[np.isin(fleet.times, times)] for _, _, values in members])
    assert len(members) == int(labels["size"])
    assert unchanged(members, fleet, hosts)
    assert np.allclose(
        [stats[stat] for stat in ("min", "p5", "p95", "max")],
        np.percentile(lines, [0, 5, 95, 100], axis=0),
    )
    assert (lines == stats["medoid"]).all(axis=1).any()


def test_a_panel_for_a_pattern_that_does_not_exist_is_empty_and_says_why(ask):
    reply = ask("patterns segment=12h pattern=99")
    assert series_of(reply) == []
    assert "no pattern 99" in reply.json()["infos"][0]


def test_the_outliers_of_a_mostly_idle_fleet_are_its_busy_hosts(ask, fleet, hosts):
    series = series_of(ask("outliers top=5"))
    assert len(series) == 5
    assert unchanged(series, fleet, hosts)
    busy = np.percentile(fleet.values.mean(axis=1), 95)
    assert all(values.mean() > busy for _, _, values in series)


def test_outliers_by_kurtosis_start_with_the_spikiest_host(ask, hosts):
    def kurtosis(line):
        return ((line - line.mean()) ** 4).mean() / line.var() ** 2 if line.var() else 0

    _, _, leader = series_of(ask("outliers by=kurtosis"))[0]
    assert kurtosis(leader) == pytest.approx(max(map(kurtosis, hosts.values())))


def test_cells_give_every_host_a_row_next_to_its_like(ask, fleet, hosts):
    series = series_of(ask("cells columns=48"))
    assert sorted(labels["host"] for labels, _, _ in series) == sorted(hosts)
    labels, stamps, means = series[500]
    assert set(np.diff(stamps)) == {1800}
    assert means[1] == pytest.approx(hosts[labels["host"]][fleet.times <= stamps[1]][-6:].mean())
    levels = [values.mean() for _, _, values in series]
    assert np.abs(np.diff(levels)).mean() < np.abs(np.diff(fleet.values.mean(axis=1))).mean() / 4


def test_related_series_are_those_that_correlate_best_in_the_interval(ask, fleet, hosts):
    lead, inside = fleet.names[0], slice(72, 145)
    interval = "from=2011-03-03T06:00:00Z to=2011-03-03T12:00:00Z"
    series = series_of(ask(f"related like=host:{lead} {interval} top=3"))
    scores = {
        name: np.corrcoef(line[inside], hosts[lead][inside])[0, 1]
        for name, line in hosts.items()
        if name != lead and line[inside].std()
    }
    best = sorted(scores, key=lambda name: -abs(scores[name]))[:3]
    assert [labels["host"] for labels, _, _ in series] == best
    assert [labels["correlation"] for labels, _, _ in series] == [f"{scores[n]:.3f}" for n in best]
    assert unchanged(series, fleet, hosts)


def test_smoothing_keeps_spikes_unless_told_not_to(ask):
    kept, off = facts(ask("smooth")), facts(ask("smooth spikes=off"))
    assert int(kept["spikes"]) > 0
    assert "spikes" not in off
    assert int(kept["smoothed"]) > int(off["smoothed"])


@pytest.mark.parametrize("view", ["patterns", "outliers", "cells", "related like=host:a"])
def test_no_series_give_an_empty_reply(ask, view):
    assert series_of(ask(view, 'cpu{host="nobody"}')) == []


@pytest.mark.parametrize("query", ["cpu * 0", "cpu * NaN", "sum(cpu)"])
@pytest.mark.parametrize("view", ["patterns", "outliers", "cells"])
def test_constants_nan_and_one_series_get_a_reply_with_a_note(ask, view, query):
    reply = ask(view, query)
    is_empty = "NaN" in query or (view, query) == ("outliers", "cpu * 0")  # None of those strays.
    assert bool(series_of(reply)) != is_empty
    assert reply.json()["infos"]


def test_a_mistake_comes_back_as_a_prometheus_error(ask):
    reply = ask("related like=host:nobody")
    assert reply.status_code == 400
    assert "matches no series" in reply.json()["error"]
