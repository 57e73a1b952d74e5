"""Listen, serve until told to stop, and let running requests finish."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiohttp import web

from clearline.proxy import VERSION
from clearline.proxy.model.errors import SetupError
from clearline.proxy.model.units import SECOND
from clearline.proxy.pipeline.services import Services
from clearline.proxy.pipeline.worker import Worker
from clearline.proxy.runtime.logs import event, name_upstream
from clearline.proxy.runtime.memory import bound_heaps, budget_size
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import OWN_SETTINGS, Address, Settings
from clearline.proxy.runtime.sighup import let_sighup_in
from clearline.proxy.server.app import App
from clearline.proxy.web.listener import Listener
from clearline.proxy.web.tls import check_client_tls, server_context

Loader = Callable[[], Settings]

_BACKLOG = 2048
_WITH_VIEWS = "  Time series panels then come back smoothed, and Heatmap panels as a density."
_WITHOUT_VIEWS = "  As panel_views is false, only a query that names a view is redrawn."


class Running(NamedTuple):
    """A process that is serving."""

    warm: asyncio.Event
    metrics: Metrics
    served: dict[str, Services]  # by the upstream's name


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
async def serving(settings: Settings, sock: socket.socket) -> AsyncIterator[Running]:
    tls = server_context(settings)
    check_client_tls(settings)
    async with AsyncExitStack() as started:  # It also closes what a failed start leaves open.
        worker, served = Worker(settings), dict[str, Services]()
        started.push_async_callback(worker.close)
        for name in settings.upstream_names:
            served[name] = Services(settings, worker, name)
            started.push_async_callback(served[name].close)
        # aiohttp waits twice: before and after it tells handlers that no more body will come.
        half = max(0.01, settings.drain_timeout / SECOND / 2)
        runner = web.ServerRunner(Listener(App(settings, worker, served)), shutdown_timeout=half)
        await runner.setup()
        started.push_async_callback(runner.cleanup)
        await web.SockSite(runner, sock, ssl_context=tls, backlog=_BACKLOG).start()
        yield Running(worker.warm, worker.metrics, served)


async def serve(
    settings: Settings,
    sock: socket.socket,
    reload: Loader,
    started: Callable[[], None],
    stop: asyncio.Event | None = None,
    checks_upstreams: bool = True,
) -> None:
    stop = stop or asyncio.Event()
    bound_heaps(budget_size(settings))
    async with serving(settings, sock) as running:
        _on_signal("SIGTERM", stop.set)
        _on_signal("SIGINT", lambda: _interrupt(stop))
        _on_signal("SIGHUP", lambda: _reload_rules(settings, running, reload))
        let_sighup_in()
        chores = [asyncio.create_task(_settle(running.warm))]
        if checks_upstreams:
            chores += [asyncio.create_task(_check(one)) for one in running.served.values()]
        started()
        await stop.wait()
        for chore in chores:
            chore.cancel()


async def _check(services: Services) -> None:
    """The start goes on whatever is found, as the upstream may only be starting too."""
    name_upstream(services.name)
    if problem := (await services.health()).problem:
        event(logging.WARNING, "Queries to this upstream will probably fail", problem=problem)


async def _settle(warm: asyncio.Event) -> None:
    """A full collection would walk all that numba loaded, and stall every request meanwhile."""
    await warm.wait()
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


def _reload_rules(at_start: Settings, running: Running, reload: Loader) -> None:
    try:
        settings = reload()
    except SetupError as error:
        running.metrics.reloads.labels("failed").inc()
        event(logging.ERROR, "The config was not reloaded; the old rules hold", problem=error)
        return
    for name, services in running.served.items():
        if name in settings.upstream_names:
            services.rules = settings.of_upstream(name).rules
    running.metrics.reloads.labels("ok").inc()
    event(logging.INFO, "Rules reloaded", rules=sum(len(s.rules) for s in running.served.values()))
    old, new = dict(at_start), dict(settings.with_rules_of(at_start))
    if others := [name for name in new if name != "rules" and _differs(old[name], new[name])]:
        event(logging.WARNING, "These settings change only at a restart", settings=",".join(others))


def _differs(old: object, new: object) -> bool:
    """Named upstreams differ only by what is their own."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        return any(
            getattr(old[n], key) != getattr(new[n], key) for n in old for key in OWN_SETTINGS
        )
    return old != new


def _allow_many_files() -> None:
    """Each request holds two sockets, and the usual soft limit of 1,024 is soon reached."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        if 0 < soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def greet(settings: Settings, sock: socket.socket, upstream: str = "") -> None:
    """Say what to enter in Grafana. `upstream` names the top-level upstream, if not by its URL."""
    host = "localhost" if settings.listen.host in ("0.0.0.0", "::") else settings.listen.host
    scheme = "https" if settings.tls_cert_file else "http"
    url = f"{scheme}://{Address(host, sock.getsockname()[1])}{settings.base_path}"
    served = {
        f"{url}/{name}".rstrip("/"): upstream or settings.of_upstream(name).upstream_name
        for name in settings.upstream_names
    }
    if settings.log_format == "json":
        for own, database in served.items():
            event(logging.INFO, "Listening", url=own, upstream=database, version=VERSION)
        return
    if settings.upstreams:
        width = max(map(len, served))
        lines = [
            f"Clearline {VERSION} is listening on {url}.",
            "",
            "  In Grafana, set each data source's URL:",
            *(f"    {own:{width}}  for {database}" for own, database in served.items()),
        ]
    else:
        lines = [
            f"Clearline {VERSION} is listening on {url}, in front of {served[url]}.",
            "",
            f"  In Grafana, set the data source's URL to  {url}",
        ]
    lines.append(_WITH_VIEWS if settings.panel_views else _WITHOUT_VIEWS)
    if settings.explorer:
        lines.append(f"  To try the views in a browser, open       {url}/ui/")
    print("\n".join(lines), end="\n\n", flush=True)
