"""The commands, run as a user runs them."""

import json
import os
import re
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from clearline.proxy import VERSION
from clearline.proxy.cli import main
from tests.support.fake_upstream import FakeUpstream, eventually, matrix
from tests.support.process import free_port
from tests.support.proxy import COMMAND, Clearline, ask, client_for, facts, metric, send_raw
from tests.support.servers import Prometheus


def test_help_and_version_need_no_kernels():
    spy = "import sys; from clearline.proxy.cli import build_parser as b; b(); print(*sys.modules)"
    assert "numba" not in subprocess.check_output([COMMAND[0], "-c", spy], text=True).split()
    assert subprocess.check_output([*COMMAND, "--version"], text=True) == f"clearline {VERSION}\n"
    assert "clearline demo" in subprocess.check_output(COMMAND, text=True)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_what_keeps_it_from_starting_gets_one_line(workers):
    def fails(*words, **environment):
        command = [*COMMAND, "serve", "--upstream=a", f"--workers={workers}", *words]
        done = subprocess.run(
            command, capture_output=True, text=True, env=os.environ | environment, timeout=100
        )
        assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
        return done.stderr

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another with --listen" in fails(f"--listen={taken.getsockname()[1]}")
    assert "tls_cert_file" in fails("--listen=0", CLEARLINE_TLS_CERT_FILE=__file__)
    assert "redis: write the URL like" in fails("--listen=0", "--redis=redis://a/0?db=x")
    second = f"{{eu: {{upstream: 'https://b', upstream_ca_file: {__file__}}}}}"
    assert "upstream eu: upstream_ca_file" in fails("--listen=0", CLEARLINE_UPSTREAMS=second)


@pytest.mark.parametrize("workers", [1, 2])
def test_sighups_all_through_the_start_do_not_end_it(workers):
    class Pestered(Clearline):
        def is_ready(self):
            # Python's own start cannot be guarded. Loading numpy comes after it, and takes long.
            if "numpy" in Path(f"/proc/{self.process.pid}/maps").read_text():
                self.process.send_signal(signal.SIGHUP)
            return super().is_ready()

    with FakeUpstream() as upstream, Pestered(upstream, workers=workers, cache_size=512) as proxy:
        eventually(lambda: "Rules reloaded" in proxy.log())
        assert "A worker ended" not in proxy.log()
        assert proxy.log().count("cache_size is 512B; did you mean 512MiB?") == 1


def test_check_names_the_upstream_and_tries_a_view(capsys):
    times = time.time() - 30 * np.arange(500, 0, -1)
    values = np.random.default_rng(0).normal(size=500)
    with Prometheus([({"__name__": "load"}, times, values)]) as server:
        assert main(["check", "--upstream", server.address]) == 0
        assert re.search(
            r"(?s)Prometheus API \(version 2.*smooth works on load", capsys.readouterr().out
        )
        assert main(["check", "--upstream", f"{server.url}/graph"]) == 1
        assert "without /graph" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["flat"], "there was nothing to smooth in flat\n"),
        (["flat", "load"], "smooth works on load"),
    ],
)
def test_check_says_that_smooth_works_only_where_it_smoothed(capsys, names, said):
    times = time.time() - 15 * np.arange(300, 0, -1)
    values = {"flat": np.ones(300), "load": np.random.default_rng(0).normal(size=300)}
    with Prometheus([({"__name__": name}, times, values[name]) for name in names]) as server:
        assert main(["check", "--upstream", server.address]) == 0
    printed = capsys.readouterr().out
    assert said in printed
    assert "works on flat" not in printed


def test_check_says_what_to_fix(capsys):
    assert main(["check", "--upstream", f"127.0.0.1:{free_port()}"]) == 1
    assert "check that it is running" in capsys.readouterr().out
    with FakeUpstream(lambda exchange: exchange.reply(b"", 401)) as upstream:
        assert main(["check", "--upstream", upstream.url]) == 1
    assert "CLEARLINE_UPSTREAM_TOKEN" in capsys.readouterr().out


@pytest.mark.parametrize("workers", [1, 2])
def test_sighup_reloads_the_rules_and_a_bad_file_keeps_the_old_ones(tmp_path, workers):
    def reload(text, result):
        config.write_text(text)
        proxy.process.send_signal(signal.SIGHUP)
        eventually(lambda: metric(client, "config_reloads_total", result=result) == workers, 90)
        return {facts(ask(client, headers={"Connection": "close"}))["view"] for _ in range(8)}

    config = tmp_path / "config.yaml"
    config.write_text("")
    with (
        FakeUpstream() as upstream,
        Clearline(upstream, ["--config", config], workers=workers) as proxy,
        client_for(proxy.url) as client,
    ):
        assert f"set the data source's URL to  {proxy.url}" in proxy.log()
        assert not facts(ask(client))
        assert reload("rules: [{query: cpu, view: density}]", "ok") == {"density"}
        assert reload("rules: [{query: cpu, view: smoth}]", "failed") == {"density"}
        assert "line 1: unknown view" in proxy.log()


def test_workers_add_up_are_replaced_and_drain_on_sigterm():
    release = threading.Event()

    def script(exchange):
        if exchange.parameters.get("query") == "slow":
            release.wait(60)
        exchange.reply(matrix(exchange))

    def workers():
        return [int(pid) for pid in re.findall(r'"Worker started" pid=(\d+)', proxy.log())]

    def ask_alone(query="cpu"):
        with client_for(proxy.url) as own:
            return ask(own, query, view="smooth")

    def total(name, **labels):
        with client_for(proxy.url) as own:
            return metric(own, name, **labels)

    with FakeUpstream(script) as upstream, Clearline(upstream, ["--workers=2"]) as proxy:
        eventually(lambda: proxy.log().count("Kernels are ready") == 2, 400)
        for paused in workers():  # So that each worker answers some.
            os.kill(paused, signal.SIGSTOP)
            assert [ask_alone().status_code for _ in range(3)] == [200] * 3
            os.kill(paused, signal.SIGCONT)
        assert total("requests_total", outcome="transformed") == 6
        assert total("process_resident_memory_bytes") > 2 * 50e6

        os.kill(workers()[0], signal.SIGKILL)
        assert ask_alone().status_code == 200
        eventually(lambda: proxy.log().count("Kernels are ready") == 3, 200)
        assert total("requests_total", outcome="transformed") == 7

        with ThreadPoolExecutor(1) as pool:
            slow = pool.submit(ask_alone, "slow")
            eventually(lambda: upstream.seen[-1].parameters.get("query") == "slow")
            proxy.process.terminate()
            eventually(lambda: not accepts(proxy.port))
            release.set()
            assert facts(slow.result())["view"] == "smooth"
        assert proxy.process.wait(30) == 0
        assert "Traceback" not in proxy.log()
        for pid in workers():
            with pytest.raises(ProcessLookupError):
                os.kill(pid, 0)


def accepts(port):
    with socket.socket() as link:
        return link.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("form", ["text", "json"])
def test_the_log_has_a_line_for_a_slow_query_and_never_a_secret_or_a_forged_line(form):
    settings = {"log_format": form, "log_level": "debug", "slow_query": "1us", "allow_writes": True}
    with (
        FakeUpstream() as upstream,
        Clearline(
            upstream.url.replace("//", "//me:hunter0@"),
            redis=f"redis://:hunter1@127.0.0.1:{free_port()}",
            **settings,
        ) as proxy,
        client_for(proxy.url) as client,
    ):
        ask(
            client,
            "cpu\nlevel=error forged",
            {"X-Panel-Id": "7", "Authorization": "hunter2"},
            view="smooth",
        )
        client.get("/query", params={"q": "CREATE USER a WITH PASSWORD 'hunter3'", "p": "hunter4"})
        client.post("/api/v2/query", json={"query": 'from(token: "hunter5")'})
        with socket.create_connection(("127.0.0.1", proxy.port)) as link:
            link.sendall(b"GET /query?p=hunter6 \x01 HTTP/1.1\r\n\r\n")
            assert b"hunter" not in link.makefile("rb").read()
        upstream.script = lambda exchange: exchange.hang_up()
        told = (
            send_raw(client, "/query?q=SELECT+1&p=hunter7")[2].decode()
            + client.get("/metrics").text
        )
        proxy.stop()
        log = proxy.log()
    assert "hunter" not in log + told
    if form == "json":
        slow = next(e for e in map(json.loads, log.splitlines()) if e["message"] == "Slow query")
        assert (slow["view"], slow["panel"], slow["query"]) == (
            "smooth",
            "7",
            "cpu\nlevel=error forged",
        )
        assert slow["seconds"] >= slow["upstream"] > 0
    else:
        assert 'query="cpu\\nlevel=error forged"' in log
        assert "\nlevel=error forged" not in log
