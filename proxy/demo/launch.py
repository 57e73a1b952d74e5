"""The real server, in front of the sample source on a loopback port of its own."""

import asyncio
import os
import threading
from collections.abc import AsyncIterator, Iterator, Mapping
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager
from functools import partial

from aiohttp import web

from clearline.proxy.demo.api import answer
from clearline.proxy.runtime.logs import set_up_logs
from clearline.proxy.runtime.odd_units import warn_of_odd_units
from clearline.proxy.runtime.settings import Address, Settings
from clearline.proxy.server import lifecycle
from clearline.proxy.server.load_settings import PREFIX, load_settings

# Variables that are meant for a real upstream would make no sense here.
_NOT_FOR_THE_DEMO = tuple(PREFIX + name for name in ("UPSTREAM", "WORKERS", "CONFIG"))


async def serve_demo(listen: str | None) -> None:
    async with _serving_samples() as source:
        settings = demo_settings(source, listen, os.environ)
        set_up_logs(settings)
        warn_of_odd_units(settings)
        with lifecycle.listen(settings.listen) as sock:
            started = partial(lifecycle.greet, settings, sock, "generated sample data")
            await lifecycle.serve(settings, sock, lambda: settings, started, checks_upstreams=False)


def demo_settings(source: Address, listen: str | None, environment: Mapping[str, str]) -> Settings:
    usable = {k: v for k, v in environment.items() if not k.startswith(_NOT_FOR_THE_DEMO)}
    return load_settings({"upstream": str(source), "listen": listen}, None, usable)


@contextmanager
def sample_source() -> Iterator[Address]:
    """The sample source alone, on a thread of this process."""
    address, stop = Future[Address](), threading.Event()

    async def main() -> None:
        try:
            async with _serving_samples() as source:
                address.set_result(source)
                await asyncio.to_thread(stop.wait)
        except Exception as error:
            address.set_exception(error)

    thread = threading.Thread(target=lifecycle.run_loop, args=(main(),), daemon=True)
    thread.start()
    try:
        yield address.result()
    finally:
        stop.set()
        thread.join()


@asynccontextmanager
async def _serving_samples() -> AsyncIterator[Address]:
    server = web.Server(answer, access_log=None, handler_cancellation=True)
    runner = web.ServerRunner(server, shutdown_timeout=1)
    await runner.setup()
    try:
        sock = lifecycle.listen(Address("127.0.0.1", 0))
        await web.SockSite(runner, sock).start()
        yield Address("127.0.0.1", sock.getsockname()[1])
    finally:
        await runner.cleanup()
