"""A density of any size.

Prometheus 3.5, with its default limits, holds 200,000 generated series up to the present, a sample
a minute, and Clearline has default settings. Prometheus refuses the 400 steps as one query, so its
own time is that of the two halves, one after the other. Each figure is the median of three rounds,
in which the two take turns. A refresh moves the range on by one step. The million series are five
relabelled copies of the fleet, joined by `or`, and nearly all of their time is Prometheus's work on
that. Memory is the process's peak resident size. The 4,000 steps are the same range at a step of
6 s. They and the 400 that they are set against each get a fresh process, which also reports the
largest claim that it made on `max_memory`.
"""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from benchmarks.measure import Row, figure, spell
from benchmarks.stage import Caller, fleet
from tests.support.proxy import COMMAND, Clearline
from tests.support.servers import Prometheus, Prometheus3

_MINUTE, _STEPS, _ROUNDS, _MIB = 60, 400, 3, 2**20
_AHEAD = 12  # minutes of samples in the future, so that there are still some when they are stored
_MILLION = " or ".join(f'label_replace(cpu, "copy", "{copy}", "", "")' for copy in range(5))
_SERIES = 200_000
_NOTING_CLAIMS = """
import runpy
from clearline.proxy.runtime.memory import MemoryBudget
grow, claims = MemoryBudget.grow, open("claims", "w", buffering=1)
def noting(budget, claim, extra):
    print(claim.size + extra, file=claims)
    return grow(budget, claim, extra)
MemoryBudget.grow = noting
runpy.run_module("clearline.proxy", run_name="__main__")
"""


class _NotingClaims(Clearline):
    def command(self) -> list[str]:
        words = super().command()
        at = words.index(COMMAND[0]) + 1
        return [*words[:at], "-c", _NOTING_CLAIMS, *words[at + 2 :]]

    def largest_claim(self) -> int:
        return max(map(int, (self.folder / "claims").read_text().split()))


def _now() -> int:
    return int(time.time()) // _MINUTE * _MINUTE


def _seconds(caller: Caller, query: str, end: int, steps: int, view: str = "") -> float:
    form = {"query": query, "start": end - (steps - 1) * _MINUTE, "end": end, "step": _MINUTE}
    started = time.perf_counter()
    caller.post("/api/v1/query_range", form, view)
    return time.perf_counter() - started


def _round(prometheus: Prometheus, proxy: Clearline, query: str) -> tuple[float, float, float]:
    end, half = _now(), _STEPS // 2
    own = sum(_seconds(Caller(prometheus), query, end - back * _MINUTE, half) for back in (half, 0))
    caller = Caller(proxy)
    first = _seconds(caller, query, end := _now(), _STEPS, "density")
    refreshed = _seconds(caller, query, end + _MINUTE, _STEPS, "density")
    if f"series={_SERIES}" not in caller.result or "cache=hit" not in caller.result:
        raise RuntimeError(f"the refresh gave {caller.result}")
    return own, first, refreshed


def _memory(work: str, proxy: Clearline) -> Row:
    peak = proxy.memory("VmHWM") / _MIB
    return Row(
        f"{work}: peak memory", f"{figure(peak, 1024, 0)} MiB", "under 1,024 MiB", peak < 1024
    )


def _million(proxy: Clearline) -> Iterator[Row]:
    caller, panel, waits = Caller(proxy), Caller(proxy), []
    with ThreadPoolExecutor(1) as pool:
        large = pool.submit(_seconds, caller, _MILLION, _now(), 100, "density")
        while wait([large], timeout=0.5).not_done:
            small = 'cpu{instance="host-00001:9100"}'
            waits.append(_seconds(panel, small, _now(), _STEPS, "smooth"))
    work, is_whole = "A million series x 100 steps", "series=1000000" in caller.result
    yield Row(work, spell(large.result()), "it succeeds", is_whole)
    yield _memory(work, proxy)
    result = f"{spell(statistics.median(waits))}, and {spell(max(waits))} at worst"
    yield Row("A panel of one series meanwhile, with Prometheus's own wait", result)


def _ten_times_the_steps(prometheus: Prometheus) -> Iterator[Row]:
    measured = []
    for step in (_MINUTE, _MINUTE // 10):
        with _NotingClaims(prometheus) as proxy:
            end, started = _now(), time.perf_counter()
            form = {
                "query": "cpu",
                "start": end - _STEPS * _MINUTE + step,
                "end": end,
                "step": step,
            }
            Caller(proxy).post("/api/v1/query_range", form, "density")
            seconds = time.perf_counter() - started
            measured.append((proxy.memory("VmHWM") / _MIB, proxy.largest_claim() / _MIB))
    work = f"{_SERIES:,} series x {10 * _STEPS:,} steps"
    yield Row(work, spell(seconds))
    for name, few, many in zip(("peak memory", "largest claim"), *measured, strict=True):
        share = figure(many / few, 1.1)
        result = f"{share} of that for {_STEPS} ({many:.0f} against {few:.0f} MiB)"
        yield Row(f"{work}: {name}", result, "at most 1.1", many / few <= 1.1)


def run() -> Iterator[Row]:
    series = fleet("cpu", _SERIES, _now() + _AHEAD * _MINUTE, _STEPS + _AHEAD, _MINUTE)
    with Prometheus3(series) as prometheus, Clearline(prometheus) as proxy:
        rounds = [_round(prometheus, proxy, f'cpu{{job=~"node|{n}"}}') for n in range(_ROUNDS)]
        own, first, refreshed = map(statistics.median, zip(*rounds, strict=True))
        work = "200,000 series x 400 steps"
        for when, seconds, limit in (("at first", first, 1.5), ("refreshed", refreshed, 0.15)):
            result = (
                f"{figure(seconds / own, limit)} of Prometheus's time "
                f"({spell(seconds)} against {spell(own)})"
            )
            yield Row(f"{work}, {when}", result, f"at most {limit}", seconds / own <= limit)
        yield _memory(work, proxy)
        yield from _ten_times_the_steps(prometheus)
        yield from _million(proxy)
