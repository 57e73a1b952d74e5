"""Several processes on one port: start them, replace one that dies, and stop them together.

They share one listening socket, so connections that wait for a dead worker are not lost.
"""

import asyncio
import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from clearline.proxy.cache.shared import SharedStore
from clearline.proxy.model.errors import SetupError
from clearline.proxy.model.units import SECOND
from clearline.proxy.runtime.logs import event, set_up_logs
from clearline.proxy.runtime.metrics import WORKERS_FOLDER, Metrics, forget_worker
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.server import lifecycle
from clearline.proxy.web.tls import check_client_tls, server_context

_SHORTEST_LIFE = 1.0  # seconds between two starts of one worker, should it keep dying
_EXIT_SECONDS = 5
_HELD_BACK = [getattr(signal, name) for name in ("SIGHUP", "SIGINT") if hasattr(signal, name)]


class Supervisor:
    """The parent process of several workers."""

    def __init__(self, settings: Settings, sock: socket.socket, reload: lifecycle.Loader) -> None:
        self._settings, self._socket, self._reload = settings, sock, reload
        self._workers: dict[BaseProcess, float] = {}
        self._stopping = False

    def run(self, started: Callable[[], None]) -> None:
        self._try_the_settings()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        with tempfile.TemporaryDirectory(prefix="clearline-metrics-") as folder:
            os.environ[WORKERS_FOLDER] = folder
            signal.signal(signal.SIGHUP, self._pass_on_reload)
            try:
                for place in range(self._settings.workers):
                    self._start(is_first=place == 0)
                started()
                while not self._stopping:
                    wait([worker.sentinel for worker in self._workers], timeout=0.2)
                    self._replace_the_dead()
            finally:
                self._drain()

    def _try_the_settings(self) -> None:
        """A fault that every worker would meet must end the command, not start them over."""
        server_context(self._settings)
        check_client_tls(self._settings)
        if self._settings.redis:
            SharedStore(self._settings, Metrics())

    def _start(self, is_first: bool = False) -> None:
        # A fresh interpreter, as the metrics library picks its storage when it is imported.
        worker = multiprocessing.get_context("spawn").Process(
            target=_work, args=(self._settings, self._socket, self._reload, is_first)
        )
        # It inherits this, so that an early signal waits for its handler instead of killing it.
        resource_tracker.ensure_running()  # Starting that later would undo the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, _HELD_BACK)
        try:
            worker.start()
            self._workers[worker] = time.monotonic()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD_BACK)
        event(logging.INFO, "Worker started", pid=worker.pid)

    def _replace_the_dead(self) -> None:
        for worker in [worker for worker in self._workers if not worker.is_alive()]:
            born = self._workers.pop(worker)
            forget_worker(worker.pid)
            time.sleep(max(0.0, born + _SHORTEST_LIFE - time.monotonic()))
            if not self._stopping:
                event(logging.WARNING, "A worker ended", pid=worker.pid, status=worker.exitcode)
                self._start()
            worker.close()

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _pass_on_reload(self, *_: object) -> None:
        # A worker that starts later must get the new rules too. The workers report a bad file.
        with suppress(SetupError):
            self._settings = self._settings.with_rules_of(self._reload())
        for worker in list(self._workers):
            if worker.pid and worker.is_alive():
                os.kill(worker.pid, signal.SIGHUP)

    def _drain(self) -> None:
        self._socket.close()
        for worker in self._workers:
            worker.terminate()
        deadline = time.monotonic() + self._settings.drain_timeout / SECOND + _EXIT_SECONDS
        for worker in self._workers:
            worker.join(max(0.0, deadline - time.monotonic()))
            worker.kill()


def _work(
    settings: Settings, sock: socket.socket, reload: lifecycle.Loader, is_first: bool
) -> None:
    set_up_logs(settings)
    lifecycle.run(_serve_while_supervised(settings, sock, reload, is_first))


async def _serve_while_supervised(
    settings: Settings, sock: socket.socket, reload: lifecycle.Loader, is_first: bool
) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    parent = multiprocessing.parent_process()
    assert parent is not None

    def orphaned() -> None:
        loop.remove_reader(parent.sentinel)
        stop.set()

    def started() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD_BACK)

    loop.add_reader(parent.sentinel, orphaned)
    await lifecycle.serve(settings, sock, reload, started, stop, checks_upstreams=is_first)
