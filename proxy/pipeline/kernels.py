"""Compile the kernels part by part in the background, first those that a request waits for."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future

from clearline.proxy.model.errors import CompilingError
from clearline.proxy.pipeline.warm_up import warm_up_parts
from clearline.proxy.runtime.logs import event, failure

LOADING_SECONDS = 4  # Kernels that were compiled before are ready within this time.
_COMPILING = (
    "Compiling the kernels, which takes a few minutes after an install; until then panels get "
    "raw data, and only a query that names its view waits"
)


class Kernels:
    """Which dialects and views are ready to run. Each is a part, known by its name."""

    def __init__(self) -> None:
        self.warm = asyncio.Event()  # set once every part is compiled
        self._todo = warm_up_parts()
        self._ready = {name: asyncio.Event() for name in self._todo}
        self._wanted: dict[str, None] = {}  # in the order in which requests asked

    @property
    def parts(self) -> Collection[str]:
        return self._ready.keys()

    async def compile(self) -> None:
        started, loop = time.monotonic(), asyncio.get_running_loop()
        notice = loop.call_later(LOADING_SECONDS, event, logging.INFO, _COMPILING)
        while self._todo:
            name = next(name for name in (*self._wanted, *self._todo) if name in self._todo)
            try:
                await _in_background(self._todo.pop(name))
            except Exception:
                failure("A kernel failed to compile; its view will send raw data", part=name)
            self._ready[name].set()
        notice.cancel()
        event(logging.INFO, "Kernels are ready", seconds=round(time.monotonic() - started, 1))
        self.warm.set()

    def has(self, parts: Collection[str]) -> bool:
        """Whether these are ready. Those that are not come next."""
        if self.warm.is_set():
            return True
        self._wanted |= dict.fromkeys(parts)
        return all(self._ready[name].is_set() for name in parts)

    async def wait_for(self, parts: Collection[str], deadline: float | None) -> None:
        """With None for `deadline`, it does not wait."""
        if self.has(parts):
            return
        try:
            async with asyncio.timeout_at(deadline or 0):
                for name in parts:
                    await self._ready[name].wait()
        except TimeoutError:
            raise CompilingError("its kernels are still compiling; try again shortly") from None


def _in_background(work: Callable[[], None]) -> asyncio.Future[None]:
    """Run on a thread that, unlike a pool's, does not keep the process from exiting."""
    future: Future[None] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            work()
            future.set_result(None)
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)
