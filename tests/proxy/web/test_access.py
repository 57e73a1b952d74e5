"""Who may call, what they may call, and with whose credentials."""

import ssl

import httpx
import pytest
import trustme

from tests.support.fake_upstream import FakeUpstream, scripted
from tests.support.proxy import ask, client_for, facts, proxy_for, send_raw

CHANGING = [
    "/api/v1/admin/tsdb/delete_series?match[]=up",
    "/api/v1/admin/tsdb/snapshot",
    "/-/reload",
    "/-/quit",
    "/api/v1/write",
    "/api/v1/otlp/v1/metrics",
    "/api/v1/push",
    "/api/v1/import",
    "/api/v1/import/prometheus/metrics/job/a",
    "/api/v1/import/csv/api/v1/label/a/values",
    "/api/put",
    "/write?db=a",
    "/influx/api/v2/write",
    "/api/v2/delete",
    "/datadog/api/v1/series",
    "/snapshot/delete_all",
    "/internal/resetRollupResultCache",
    "/tags/delSeries",
    "/insert/0/prometheus",
    "/delete/1:2/prometheus/api/v1/admin/tsdb/delete_series",
    "/debug/pprof/profile",
]
SPELLINGS = [
    lambda path: path,
    lambda path: f"/smooth/prometheus{path}",
    lambda path: path.replace("/", "//"),
    lambda path: path.upper(),
    lambda path: "/" + path[1:].replace("/", "%2f").replace("e", "%65"),
    lambda path: path.replace("i", "%2569"),
    lambda path: "/" + path[1:].replace("/", ";x/"),
    lambda path: path.partition("?")[0] + "/",
]


def accept(exchange):
    exchange.reply({})


@pytest.mark.parametrize("path", CHANGING)
def test_a_route_that_changes_something_needs_allow_writes_however_it_is_spelt(path):
    with scripted(accept) as (upstream, client):
        for spell in SPELLINGS:
            for method in ("GET", "POST", "PUT"):
                status, _, body = send_raw(client, spell(path), method)
                assert (status, b"--allow-writes" in body) == (403, True), spell(path)
        assert not upstream.seen
    with scripted(accept, allow_writes="yes") as (upstream, client):
        assert client.post(path, content=b"a=1&view=2").status_code == 200
        assert upstream.seen[0].body == b"a=1&view=2"


@pytest.mark.parametrize(
    "path",
    ["/private/legacy/authorizations", "/private/legacy/authorizations/1/password",
     "/api/v3/plugins/files", "/api/v3/plugins/directory"],
)  # fmt: skip
def test_influxdbs_passwords_and_plugins_cannot_be_changed(path):
    with scripted(accept) as (upstream, client):
        for spell in SPELLINGS:
            for method in ("POST", "PUT", "PATCH", "DELETE"):
                assert send_raw(client, spell(path), method)[0] == 403, spell(path)
        assert not upstream.seen
        assert client.post("/api/v3/query_sql").status_code == 200


def test_a_recording_rule_is_told_what_to_do():
    with scripted(accept) as (_, client):
        for path in ("/api/v1/write", "/smooth/api/v1/push", "/api/prom/push"):
            assert "set the rule's target data source" in client.post(path).json()["error"]
        assert "recording rule" not in client.post("/-/reload").text


@pytest.mark.parametrize(
    "path",
    ["/api/v1/label/admin/values", "/api/v1/label/write/values", "/api/v1/rules", "/api/v2/buckets",
     "/api/v1/query?query=admin/write", "/api/v1/status/tsdb", "/federate"],
)  # fmt: skip
def test_a_read_that_only_looks_like_a_write_passes(path):
    with FakeUpstream(accept) as upstream, proxy_for(f"{upstream.url}/internal/admin") as client:
        assert client.get(path).status_code == 200


def test_a_delete_keeps_its_pseudo_label_or_it_would_match_more():
    with scripted(accept, allow_writes=True) as (upstream, client):
        client.post("/api/v1/admin/tsdb/delete_series", params={"match[]": 'up{__view__="raw"}'})
    assert upstream.seen[0].parameters == {"match[]": 'up{__view__="raw"}'}


def test_a_route_that_begins_in_the_upstreams_url_is_still_known():
    with FakeUpstream(accept) as upstream, proxy_for(f"{upstream.url}/api/v1") as client:
        assert client.post("/import").status_code == 403
    with scripted(accept) as (_, client):
        assert client.delete("/api/v2/buckets/1").status_code == 403


def test_inbound_credentials_guard_all_but_the_probes_and_go_no_further(tmp_path):
    (tmp_path / "token").write_text("s3cret\r\n")
    guards = {"auth_token_file": tmp_path / "token", "auth_username": "ops", "auth_password": "no"}
    with scripted(accept, **guards) as (upstream, client):
        for path in ("/api/v1/labels", "/metrics", "/frames/", "/ui/", "/write"):
            for shown in ("", "Bearer", "Bearer wrong", "Basic s3cret", "Bearer s3cr\xe9t"):
                status, headers, _ = send_raw(client, path, headers={"Authorization": shown})
                assert (status, headers["WWW-Authenticate"][:5]) == (401, "Basic")
        assert not upstream.seen
        assert client.get("/x", headers={"Authorization": "bearer s3cret"}).status_code == 200
        assert client.get("/x", auth=("ops", "no")).status_code == 200
        assert [seen.headers["Authorization"] for seen in upstream.seen] == [None, None]
        assert [client.get(path).status_code for path in ("/-/healthy", "/-/ready")] == [200, 200]


@pytest.mark.parametrize(
    ("settings", "sent"),
    [
        ({"upstream_token": "t"}, "Bearer t"),
        ({"upstream_token": "t", "upstream_token_type": "Token"}, "Token t"),
        ({"upstream_username": "a", "upstream_password": "b"}, "Basic YTpi"),
    ],
)
def test_upstream_credentials_serve_only_callers_who_bring_none(settings, sent):
    with scripted(**settings) as (upstream, client):
        ask(client, view="smooth")
        ask(client, view="smooth", headers={"Authorization": "Bearer own"})
    assert [seen.headers["Authorization"] for seen in upstream.seen] == [sent, "Bearer own"]


def test_a_callers_text_stays_text_in_headers():
    evil = 'x\r\nSet-Cookie: a=b; "\u2603'

    def script(exchange):
        rows = [
            {"name": "m", "tags": {"k": k}, "columns": ["time", "v"], "values": [[1, 1], [2, 2]]}
            for k in (evil, "b")
        ]
        exchange.reply({"results": [{"statement_id": 0, "series": rows}]})

    with scripted(script) as (_, client):
        reply = client.get(
            "/query", params={"q": "SELECT v FROM m", "view": f"density minus='k:{evil}'"}
        )
    assert "Set-Cookie" not in reply.headers
    assert "x%0D%0ASet-Cookie" in reply.headers["x-grafana-meta-add-clearline"]


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pki"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, subject in (("server", "127.0.0.1"), ("client", "client.example")):
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


def context_for(pki, purpose, identity=None):
    context = ssl.create_default_context(purpose, cafile=pki / "ca.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    if identity:
        context.load_cert_chain(pki / f"{identity}.pem", pki / f"{identity}.key")
    return context


def test_the_upstream_may_have_a_private_ca_and_ask_for_a_certificate(pki):
    trusting = {"upstream_ca_file": pki / "ca.pem"}
    known = {"upstream_cert_file": pki / "client.pem", "upstream_key_file": pki / "client.key"}
    with FakeUpstream(tls=context_for(pki, ssl.Purpose.CLIENT_AUTH, "server")) as upstream:
        with proxy_for(upstream) as client:
            assert "set upstream_ca_file" in ask(client).json()["error"]
        with proxy_for(upstream, **trusting) as client:
            assert ask(client).status_code == 502
        with proxy_for(upstream, **trusting, **known) as client:
            assert facts(ask(client, view="smooth"))["view"] == "smooth"


def test_it_serves_https_and_may_ask_callers_for_a_certificate(pki):
    files = {
        "tls_cert_file": "server.pem",
        "tls_key_file": "server.key",
        "tls_client_ca_file": "ca.pem",
    }
    with scripted(**{name: pki / file for name, file in files.items()}) as (_, plain):
        url, purpose = plain.base_url, ssl.Purpose.SERVER_AUTH
        with client_for(url, verify=context_for(pki, purpose, "client")) as client:
            assert facts(ask(client, view="smooth"))["view"] == "smooth"
        with (
            client_for(url, verify=context_for(pki, purpose)) as client,
            pytest.raises(httpx.TransportError),
        ):
            ask(client)
