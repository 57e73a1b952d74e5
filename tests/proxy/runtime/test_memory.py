"""The budget for all views under way, on its own."""

import asyncio
import random

import pytest

from clearline.proxy.model.errors import BusyError
from clearline.proxy.runtime import memory
from clearline.proxy.runtime.memory import Claim, MemoryBudget, budget_size
from clearline.proxy.server.load_settings import load_settings

SIZE = 128_000


def patient():
    return Claim(asyncio.get_running_loop().time() + 30)


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_requests_finishes_and_gives_all_its_memory_back(seed):
    draw, budget, claims = random.Random(seed), MemoryBudget(SIZE), []

    async def request(size):
        claims.append(claim := patient())
        with budget.holding(claim):
            for _ in range(10):
                await budget.grow(claim, size // 10)
                for _ in range(draw.randrange(4)):
                    await asyncio.sleep(0)
                # Whatever is overdrawn is claimed by requests that stand still, or by small ones.
                running = [c.size for c in claims if not c.waits_for_memory and c.size > 1000]
                assert sum(running) <= SIZE * 1.5
                assert budget.used <= SIZE * 2

    async def main():
        sizes = [draw.choice([500, 20_000, 60_000, SIZE]) for _ in range(25)]
        tasks = [asyncio.create_task(request(size)) for size in sizes]
        for task in draw.sample(tasks, 5):
            await asyncio.sleep(0)
            task.cancel()
        ends = await asyncio.gather(*tasks, return_exceptions=True)
        assert not [end for end in ends if isinstance(end, Exception)]

    asyncio.run(main())
    assert budget.used == 0


def test_large_claims_share_half_and_the_largest_and_small_ones_take_the_rest():
    async def main():
        budget, (largest, large, small) = MemoryBudget(SIZE), (Claim(None) for _ in range(3))
        with budget.holding(largest), budget.holding(large), budget.holding(small):
            await budget.grow(largest, 40_000)
            await budget.grow(large, 24_000)
            with pytest.raises(BusyError):
                await budget.grow(large, 1)
            await budget.grow(largest, 63_000)
            await budget.grow(small, 1000)
            with pytest.raises(BusyError):
                await budget.grow(largest, 1)

    asyncio.run(main())


def test_a_request_does_not_hold_up_the_fetch_that_it_waits_for():
    async def main():
        budget, follower, fetcher = MemoryBudget(SIZE), patient(), patient()
        with budget.holding(follower), budget.holding(fetcher):
            await budget.grow(follower, 100_000)
            growing = asyncio.create_task(budget.grow(fetcher, 50_000))
            await asyncio.sleep(0)
            assert not growing.done()
            with budget.following(follower):
                await growing

    asyncio.run(main())


@pytest.mark.parametrize(
    ("flags", "expected"),
    [({}, 256 << 20), ({"workers": 4}, 64 << 20), ({"max_memory": "3GiB"}, 3 << 30)],
)
def test_the_default_is_a_workers_part_of_half_the_containers_memory(monkeypatch, flags, expected):
    monkeypatch.setattr(memory, "memory_limit", lambda: 512 << 20)
    assert budget_size(load_settings({"upstream": "a", **flags}, None, {})) == expected
