"""How the page is served."""

import pytest

from tests.support.proxy import metric, proxy_for
from tests.support.servers import Prometheus

BROWSER = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


@pytest.fixture(scope="module")
def prometheus():
    with Prometheus() as server:
        yield server


@pytest.mark.parametrize("base", ["", "/tools/clearline"])
def test_a_browser_is_sent_to_the_page_with_its_parameters(prometheus, base):
    with proxy_for(prometheus, base_path=base) as client:
        root = str(client.base_url).rstrip("/")
        for path in ("", "/", "/ui"):
            reply = client.get(f"{root}{path}?q=up", headers=BROWSER, follow_redirects=True)
            assert str(reply.url) == f"{root}/ui/?q=up"
            assert "<title>Clearline</title>" in reply.text


def test_other_callers_get_the_upstreams_own_root(prometheus):
    with proxy_for(prometheus) as client:
        assert "/ui/" not in client.get("/").headers["Location"]


def test_the_setting_turns_the_page_off_and_gives_the_root_back(prometheus):
    with proxy_for(prometheus, explorer=False) as client:
        for path in ("/ui", "/ui/", "/ui/main.js", "/ui/start.json"):
            assert client.get(path).status_code == 404
        assert client.get("/", headers=BROWSER).headers["Location"].startswith(("/", "http"))


def test_the_page_is_behind_the_gate(prometheus):
    with proxy_for(prometheus, auth_username="ada", auth_password="secret") as client:
        for path in ("/", "/ui", "/ui/", "/ui/main.js", "/ui/start.json"):
            assert client.get(path, headers=BROWSER).status_code == 401
        start = client.get("/ui/start.json", auth=("ada", "secret")).json()
        assert start == {"language": "promql", "examples": []}


def test_the_page_opens_while_the_upstream_is_down():
    with Prometheus() as prometheus, proxy_for(prometheus) as client:
        prometheus.stop()
        assert client.get("/ui/start.json").json() == {"language": "promql", "examples": []}


def test_the_policy_allows_nothing_inline_and_nothing_from_elsewhere(demo):
    policy = demo.get("/ui/").headers["Content-Security-Policy"]
    sources = {name: rest for name, *rest in map(str.split, policy.split("; "))}
    assert sources["default-src"] == ["'none'"]
    assert sources["script-src"] == sources["style-src"] == sources["connect-src"] == ["'self'"]


def test_a_file_is_compressed_and_sent_again_only_if_it_has_changed(demo):
    packed = demo.get("/ui/charts.css", headers={"Accept-Encoding": "gzip, br"})
    assert packed.content == demo.get("/ui/charts.css").content
    assert packed.num_bytes_downloaded < len(packed.content) / 2
    again = demo.get("/ui/charts.css", headers={"If-None-Match": packed.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("name", ["%2e%2e/files.py", "..%2ffiles.py", "/main.js", "chart", "%00"])
def test_only_the_pages_own_files_are_served(demo, name):
    assert demo.get(f"/ui/{name}").status_code == 404


def test_the_page_is_read_only_and_counts_in_no_metric(prometheus):
    with proxy_for(prometheus) as client:
        assert client.post("/ui/").status_code == 405
        assert client.get("/ui/main.js").is_success
        assert metric(client, "requests_total") == 0
        client.get("/api/v1/labels")
        assert metric(client, "requests_total") == 1
