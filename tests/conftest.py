"""The option --quick, the order of files, and empty real servers."""

from pathlib import Path

import pytest

from clearline.transforms.cores import CORES
from tests.support.servers import InfluxDB, Redis, Server

# What needs a server, a browser or another process throughout, or takes long without one.
NOT_QUICK = (
    "browser", "deploy", "fuzz", "integration", "proxy/explorer", "test_packaging.py",
    "proxy/pipeline/test_warm_up.py", "grafana/test_in_grafana_data.py",
    "proxy/commands", "proxy/dialects/flux/test_csv.py", "proxy/pipeline/test_limits.py",
    "grafana/test_shipped_dashboards.py",
)  # fmt: skip
# The longest start first, so that no worker is left with one at the end. The first three each
# compile every kernel anew.
LONGEST = (
    "test_packaging.py", "deploy/test_dockerfile.py", "fuzz/", "browser/", "integration/",
    "proxy/commands/",
)  # fmt: skip
MOST_WORKERS = 4  # Each runs databases, a browser and a proxy that uses every core.


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out what needs a server")


def pytest_ignore_collect(collection_path, config):
    left_out = (Path(__file__).parent / name for name in NOT_QUICK)
    return True if config.getoption("quick") and collection_path in left_out else None


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, start in enumerate(LONGEST) if name.startswith(start)), len(LONGEST))

    items.sort(key=rank)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Unlike xdist's own count, this knows a container's CPU quota."""
    return min(CORES, MOST_WORKERS)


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
