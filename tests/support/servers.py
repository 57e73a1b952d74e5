"""The real servers that Clearline talks to, for tests and benchmarks.

    with Prometheus(series=[({"__name__": "cpu", "host": "a"}, seconds, values)]) as prometheus:
        httpx.get(f"{prometheus.url}/api/v1/labels")

Among the values NaN is no sample, `STORED_NAN` is a sample of "NaN", and infinities are stored.
"""

import json
import socket
import subprocess
from itertools import islice

import httpx
import numpy as np
import redis
import yaml

from clearline.proxy.model.series import STORED_NAN, is_sample
from tests.support.data import ROOT
from tests.support.process import HOST, Server, free_port, missing, require

__all__ = [
    "STORED_NAN",
    "InfluxDB",
    "NewerVictoriaMetrics",
    "Prometheus",
    "Prometheus3",
    "Redis",
    "Server",
    "VictoriaMetrics",
    "free_port",
    "missing",
    "require",
]

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def exposition(series, spell_stamp):
    """Yield each series as lines of `name{labels} value stamp`."""
    last_times, stamps = None, None
    for labels, seconds, values in series:
        times = np.round(np.asarray(seconds, np.float64) * 1000).astype(np.int64)
        if not np.array_equal(times, last_times):
            last_times = times
            stamps = np.array([spell_stamp(time) for time in times.tolist()], object)
        pairs = ",".join(
            f'{name}="{str(value).translate(_ESCAPES)}"'
            for name, value in labels.items()
            if name != "__name__"
        )
        head = labels["__name__"] + (f"{{{pairs}}}" if pairs else "")
        values = np.ascontiguousarray(values, np.float64)
        present = is_sample(values)
        samples = zip(values[present].tolist(), stamps[present], strict=True)
        yield "".join([f"{head} {value!r} {stamp}\n" for value, stamp in samples]).encode()


def _newer(program):
    path = ROOT / "build" / "newer" / program
    return str(path) if path.exists() else missing(path, "`make servers` unpacks it on Debian")


def _post(url, **request):
    reply = httpx.post(url, timeout=300, trust_env=False, **request)
    if not reply.is_success:
        raise RuntimeError(f"{url} answered {reply.status_code}: {reply.text}")
    return reply


class Prometheus(Server):
    """`config` is YAML text or a dict. `prefix`, such as "/prom", becomes part of `url`."""

    ready_path = "/-/ready"

    def __init__(self, series=(), flags=(), config="", prefix=""):
        super().__init__(flags)
        self._series, self._config, self._prefix = series, config, prefix

    @property
    def url(self):
        return super().url + self._prefix

    def program(self, name):
        return require(name, "prometheus")

    def command(self):
        return [
            self.program("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--storage.tsdb.retention.time=100y",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
            *self.flags,
        ]

    def prepare(self):
        config = self._config if isinstance(self._config, str) else yaml.safe_dump(self._config)
        (self.folder / "prometheus.yml").write_text(config)
        samples = self.folder / "samples.txt"
        with samples.open("wb") as file:
            # The parser truncates to milliseconds, so aim for the middle of each one.
            file.writelines(exposition(self._series, lambda time: f"{(time + 0.5) / 1000:.4f}"))
            if not file.tell():
                return
            file.write(b"# EOF\n")
        # promtool reads the whole file again for each block, so blocks are as long as it allows.
        command = [self.program("promtool"), "tsdb", "create-blocks-from", "openmetrics"]
        command += ["--max-block-duration=100000h", samples, self.folder / "data"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"promtool refused the series: {done.stderr}")
        samples.unlink()


class Prometheus3(Prometheus):
    def program(self, name):
        return _newer(name)


class VictoriaMetrics(Server):
    """It drops samples of "NaN" as they arrive, and keeps about twelve digits of the others."""

    ready_path = "/health"

    def __init__(self, series=(), flags=()):
        super().__init__(flags)
        self._series = series

    def program(self, name):
        return require(name)

    def command(self):
        return [
            self.program("victoria-metrics"),
            "-storageDataPath=data",
            "-retentionPeriod=100y",
            f"-httpListenAddr={self.address}",
            *self.flags,
        ]

    def populate(self):
        self.write(self._series)

    def write(self, series):
        """Add samples, which the next query sees."""
        _post(f"{self.url}/api/v1/import/prometheus", content=exposition(series, str))
        for action in ("force_flush", "resetRollupResultCache"):
            _post(f"{self.url}/internal/{action}")


class NewerVictoriaMetrics(VictoriaMetrics):
    def program(self, name):
        return _newer(name)


class InfluxDB(Server):
    """With `auth=(user, password)` it asks for credentials, and that user is its admin.

    `http` holds more keys of the config's `[http]` table, such as `{"max-row-limit": 5}`.
    """

    ready_path = "/ping"

    def __init__(self, auth=None, flags=(), http=None):
        super().__init__(flags)
        self.auth, self._http = auth, http or {}

    def command(self):
        return [require("influxd", "influxdb"), "-config", "influxdb.conf", *self.flags]

    def prepare(self):
        http = {"bind-address": self.address, "auth-enabled": bool(self.auth), **self._http}
        tables = {
            "meta": {"dir": "meta"},
            "data": {"dir": "data", "wal-dir": "wal", "query-log-enabled": False},
            "monitor": {"store-enabled": False},
            "http": {"log-enabled": False, **http},
        }
        # Debian's build renames the key that turns off usage reports.
        lines = ["reporting-disabled = true", "reporting-enabled = false"]
        lines.append(f'bind-address = "{HOST}:{free_port()}"')
        for table, keys in tables.items():
            lines += [f"[{table}]", *(f"{key} = {json.dumps(keys[key])}" for key in keys)]
        (self.folder / "influxdb.conf").write_text("\n".join(lines) + "\n")

    def populate(self):
        if self.auth:
            user, password = self.auth
            self.query(f"""CREATE USER "{user}" WITH PASSWORD '{password}' WITH ALL PRIVILEGES""")

    def query(self, statement, **parameters):
        """Run InfluxQL as the admin, and give its results."""
        reply = _post(f"{self.url}/query", data={"q": statement, **parameters}, auth=self.auth)
        results = reply.json()["results"]
        if errors := [result["error"] for result in results if "error" in result]:
            raise RuntimeError(f"InfluxDB refused {statement!r}: {errors}")
        return results

    def write(self, db, lines, precision="ns"):
        """Store line protocol, as one text or an iterable of lines. The database is created."""
        self.query(f'CREATE DATABASE "{db}"')
        lines = iter(lines.splitlines() if isinstance(lines, str) else lines)
        while batch := "\n".join(islice(lines, 50_000)):
            parameters = {"db": db, "precision": precision}
            _post(f"{self.url}/write", params=parameters, content=batch, auth=self.auth)


class Redis(Server):
    """It saves nothing, so a restart empties it, unless `flags` has `--appendonly yes`."""

    scheme = "redis"

    def command(self):
        listen = ["--bind", HOST, "--port", str(self.port)]
        return [require("redis-server"), *listen, "--save", "", *self.flags]

    def client(self, **options):
        return redis.Redis(HOST, self.port, **options)

    def is_ready(self):
        try:
            with socket.create_connection((HOST, self.port), timeout=5) as connection:
                connection.sendall(b"PING\r\n")
                return connection.recv(64).startswith((b"+PONG", b"-NOAUTH"))
        except OSError:
            return False
