"""Run a real program as a server on a free loopback port, in a folder of its own."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import httpx
import pytest

HOST = "127.0.0.1"
_RESERVED, _MOST_RESERVED = deque(), 200


def missing(what, advice):
    """Skip the test, or fail it in CI, where a skip would hide that nothing was checked."""
    reason = f"needs {what}: {advice}"
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def require(program, package=None):
    """The path of a program that the test cannot do without."""
    search = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin"])
    return shutil.which(program, path=search) or missing(
        program,
        f"put it on PATH. On Debian and Ubuntu it is in the package {package or program}, "
        "which make installs",
    )


def free_port():
    """A port that refuses connections, and that tests in other processes will not be given.

    A server may take seconds to start, or be restarted. Meanwhile a bound socket keeps its port,
    as Linux lets a server with SO_REUSEADDR listen beside one that does not listen.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((HOST, 0))
    port = holder.getsockname()[1]
    _RESERVED.append(holder)
    _release_ports(keep=_MOST_RESERVED if sys.platform == "linux" else 0)
    return port


@atexit.register
def _release_ports(keep=0):
    while len(_RESERVED) > keep:
        _RESERVED.popleft().close()


class Server:
    """Leaving the `with` block ends the process and deletes its data; `stop` keeps the data.

    A subclass gives `command`, and `ready_path` or `is_ready`.
    """

    scheme = "http"
    ready_path = "/"
    patience = 90  # seconds to start, on a machine that is busy with other tests

    def __init__(self, flags=()):
        self.flags = list(flags)
        self.port = free_port()
        self.process = None
        self._folder = None

    @property
    def address(self):
        return f"{HOST}:{self.port}"

    @property
    def url(self):
        return f"{self.scheme}://{self.address}"

    @property
    def folder(self):
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="clearline-test-"))
        return self._folder

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def command(self):
        raise NotImplementedError

    def prepare(self):
        """Runs before the first start."""

    def populate(self):
        """Runs after the first start."""

    def is_ready(self):
        try:
            return httpx.get(self.url + self.ready_path, trust_env=False).is_success
        except httpx.TransportError:
            return False

    def start(self):
        if self.process is not None:
            raise RuntimeError(f"{type(self).__name__} is already running")
        command, log = self.command(), self.folder / "log"
        first = not log.exists()
        if first:
            self.prepare()
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        deadline = time.monotonic() + self.patience
        while not self.is_ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"{command[0]} did not start:\n{self.log()[-3000:]}")
            time.sleep(0.03)
        if first:
            self.populate()
        return self

    def stop(self):
        process, self.process = self.process, None
        if process is None:
            return
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)
        self._folder = None
