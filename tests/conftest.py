"""Empty real servers, one for each test module. A module that needs data starts its own."""

import pytest

from tests.support.servers import InfluxDB, Redis


@pytest.fixture(scope="module")
def influxdb():
    with InfluxDB() as server:
        yield server


@pytest.fixture(scope="module")
def redis_server():
    with Redis() as server:
        yield server
