"""A Heatmap panel that was a density stays one when an incident takes some of its series."""

from tests.proxy.cache.test_callers import token
from tests.support.fake_upstream import eventually, noisy_lines, scripted
from tests.support.proxy import facts, proxy_for, query_range

START = 1_500_000_000


def view(proxy, query="rate(cpu[1m0s])", seconds=4500, step=15, **headers):
    headers["X-Panel-Plugin-Id"] = "heatmap"
    return facts(query_range(proxy, query, START, START + seconds, step, headers))["view"]


def test_it_stays_one_at_any_range_and_for_any_user_but_not_for_another_query_or_tenant():
    with scripted(noisy_lines(24)) as (upstream, proxy):
        assert view(proxy, **token(1)) == "raw"
        upstream.script = noisy_lines(36)
        assert view(proxy, **token(1)) == "density"
        upstream.script = noisy_lines(24)
        assert view(proxy, **token(1)) == "density"
        assert view(proxy, "rate(cpu[4m15s])", 90_000, 240, **token(2, sub="user:2")) == "density"
        assert view(proxy, "rate(load1[1m0s])", **token(1)) == "raw"
        assert view(proxy, **token(1), **{"X-Scope-OrgID": "b"}) == "raw"


def test_redis_tells_other_workers_and_the_next_start(redis_server):
    shared = {"redis": redis_server.url, "redis_timeout": "5s"}
    with scripted(noisy_lines(36), **shared) as (upstream, first), redis_server.client() as store:
        assert view(first) == "density"
        eventually(lambda: len(store.keys("*:seeds:*")) == 2)
        upstream.script = noisy_lines(24)
        with proxy_for(upstream, **shared) as other:
            assert view(other, seconds=900) == "density"


def test_the_times_in_a_flux_script_do_not_make_it_another_panel():
    def script(exchange):
        rows = (
            f",,{host},2020-01-01T00:{minute:02}:00Z,{host + minute / 7},h{host}\r\n"
            for host in range(counts.pop(0))
            for minute in range(40)
        )
        csv = ",result,table,_time,_value,host\r\n" + "".join(rows)
        exchange.reply(csv.encode(), Content_Type="text/csv")

    counts, panel = [36, 24], {"X-Panel-Plugin-Id": "heatmap"}
    with scripted(script) as (_, proxy):
        for start in ("2020-01-01T00:00:00Z", "2020-01-01T00:00:10.5Z"):
            body = {"query": f'from(bucket: "b") |> range(start: {start})'}
            assert facts(proxy.post("/api/v2/query", json=body, headers=panel))["view"] == "density"
