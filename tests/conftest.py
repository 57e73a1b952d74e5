"""The option --quick, and empty real servers. A module that needs data starts its own."""

from pathlib import Path

import pytest

from tests.support.servers import InfluxDB, Redis, Server

# What needs a server, a browser or another process throughout, or takes long without one.
NOT_QUICK = (
    "browser", "deploy", "fuzz", "integration", "proxy/explorer", "test_packaging.py",
    "proxy/pipeline/test_warm_up.py", "grafana/test_in_grafana_data.py",
    "proxy/commands", "proxy/dialects/flux/test_csv.py", "proxy/pipeline/test_limits.py",
    "grafana/test_shipped_dashboards.py",
)  # fmt: skip


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out what needs a server")


def pytest_ignore_collect(collection_path, config):
    left_out = (Path(__file__).parent / name for name in NOT_QUICK)
    return True if config.getoption("quick") and collection_path in left_out else None


@pytest.fixture(scope="session", autouse=True)
def no_servers_if_quick(pytestconfig):
    with pytest.MonkeyPatch.context() as patch:
        if pytestconfig.getoption("quick"):
            patch.setattr(Server, "start", lambda _: pytest.skip("needs a server: make test"))
        yield


@pytest.fixture(scope="module")
def influxdb():
    with InfluxDB() as server:
        yield server


@pytest.fixture(scope="module")
def redis_server():
    with Redis() as server:
        yield server
