"""Listen, serve until told to stop, and let running requests finish."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiohttp import web

from clearline.proxy.model.errors import SetupError
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.worker import Worker
from clearline.proxy.runtime.logs import event
from clearline.proxy.runtime.settings import Address, Settings
from clearline.proxy.server.app import App
from clearline.proxy.web.listener import Listener
from clearline.proxy.web.tls import server_context

Loader = Callable[[], Settings]

_BACKLOG = 2048


def listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise SetupError(
            f"cannot listen on {address}: {reason.lower()}; choose another with --listen"
        ) from None


def run(main: Coroutine[Any, Any, None]) -> None:
    """Run a server that has the process to itself."""
    # The event loop gets the GIL back this soon from a thread that is running Python.
    sys.setswitchinterval(0.001)
    _allow_many_files()
    run_loop(main)


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    try:
        import uvloop
    except ImportError:
        asyncio.run(main)
    else:
        uvloop.run(main)


@asynccontextmanager
async def serving(settings: Settings, sock: socket.socket) -> AsyncIterator[Services]:
    tls = server_context(settings)
    worker = Worker(settings)
    services = Services(settings, worker)
    # aiohttp waits this long twice: before and after it tells handlers that no more body will come.
    half = max(0.01, settings.drain_timeout / SECOND / 2)
    runner = web.ServerRunner(Listener(App(services)), shutdown_timeout=half)
    await runner.setup()
    try:
        await web.SockSite(runner, sock, ssl_context=tls, backlog=_BACKLOG).start()
        yield services
    finally:
        await runner.cleanup()
        await services.close()
        await worker.close()


async def serve(
    settings: Settings,
    sock: socket.socket,
    reload: Loader,
    started: Callable[[], None],
    stop: asyncio.Event | None = None,
) -> None:
    stop = stop or asyncio.Event()
    async with serving(settings, sock) as services:
        _on_signal("SIGTERM", stop.set)
        _on_signal("SIGINT", lambda: _interrupt(stop))
        _on_signal("SIGHUP", lambda: _reload_rules(services, reload))
        settling = asyncio.create_task(_settle(services))
        started()
        await stop.wait()
        settling.cancel()


async def _settle(services: Services) -> None:
    """A full collection would walk all that numba loaded, and stall every request meanwhile."""
    await services.warm.wait()
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)  # The default would collect at every few requests.


def _interrupt(stop: asyncio.Event) -> None:
    """A second Ctrl-C does not wait for running requests."""
    stop.set()
    _on_signal("SIGINT", lambda: os._exit(130))


def _on_signal(name: str, react: Callable[[], None]) -> None:
    with suppress(AttributeError, NotImplementedError):  # Windows has neither.
        asyncio.get_running_loop().add_signal_handler(getattr(signal, name), react)


def _reload_rules(services: Services, reload: Loader) -> None:
    try:
        settings = reload()
    except SetupError as error:
        services.metrics.reloads.labels("failed").inc()
        event(logging.ERROR, "The config was not reloaded; the old rules hold", problem=error)
        return
    services.rules = settings.rules
    services.metrics.reloads.labels("ok").inc()
    event(logging.INFO, "Rules reloaded", rules=len(settings.rules))
    old = dict(services.settings)
    if others := [name for name, value in settings if name != "rules" and value != old[name]]:
        event(logging.WARNING, "These settings change only at a restart", settings=",".join(others))


def _allow_many_files() -> None:
    """Each request holds two sockets, and the usual soft limit of 1,024 is soon reached."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        if 0 < soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
