import pytest

from tests.support.proxy import Clearline, client_for


@pytest.fixture(scope="session")
def demo():
    with Clearline() as server, client_for(server.url) as client:
        yield client
