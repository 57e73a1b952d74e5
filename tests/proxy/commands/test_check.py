"""`clearline check` on servers that cannot be installed, played by fakes."""

import pytest

from clearline.proxy.cli import main
from tests.support.fake_upstream import NOISE, FakeUpstream, matrix, scripted

SHOWN = {"SHOW DATABASES": [["db"]], "SHOW FIELD KEYS": [["v", "float"]]}


def influxdb(ping, authorization):
    def script(exchange):
        text = exchange.parameters.get("q", "")
        is_open = exchange.route == "/ping" and authorization.startswith("Token")
        if exchange.headers["Authorization"] != authorization and not is_open:
            return exchange.reply({"error": "unauthorized"}, 401)
        if exchange.route == "/ping":
            return ping(exchange)
        if exchange.route != "/query":
            return exchange.reply(b"not found", 404)
        if "SLIMIT" in text and authorization.startswith("Bearer"):
            return exchange.reply({"error": "This feature is not implemented: SLIMIT"}, 405)
        rows = [[f"2024-01-01T00:{n // 60:02}:{n % 60:02}Z", NOISE[n]] for n in range(500, 0, -1)]
        series = {"name": "m", "columns": ["time", "v"], "values": SHOWN.get(text, rows)}
        return exchange.reply({"results": [{"statement_id": 0, "series": [series]}]})

    return script


def mimir(has_data):
    def script(exchange):
        if exchange.headers["X-Scope-OrgID"] != "team-a":
            return exchange.reply(b"no org id\n", 401)
        if not exchange.route.endswith("query_range"):
            return exchange.reply({"status": "success", "data": ["gone", "load"]})
        asked = exchange.parameters
        if float(asked["end"]) - float(asked["start"]) > 32 * 86_400:
            error = "the total query time range exceeds the limit"
            return exchange.reply({"status": "error", "error": error}, 400)
        return exchange.reply(matrix(exchange, int(has_data and "load" in asked["query"])))

    return script


def test_a_clearline_is_not_taken_for_the_database_behind_it(capsys):
    with scripted() as (_, client):
        assert main(["check", "--upstream", str(client.base_url)]) == 1
    assert "it is a Clearline; give the URL of the database" in capsys.readouterr().out


def check(script, capsys, *words):
    with FakeUpstream(script) as upstream:
        status = main(["check", "--upstream", upstream.url, *words])
    return status, capsys.readouterr().out


@pytest.mark.parametrize("headers", [{}, {"X_Influxdb_Version": "3.0.1"}])
def test_influxdb_3_is_known_by_its_ping_and_gets_no_slimit(capsys, monkeypatch, headers):
    def ping(exchange):
        exchange.reply({"version": "3.0.1", "revision": "abc"}, **headers)

    status, said = check(influxdb(ping, "Bearer secret"), capsys)
    assert (status, "wants credentials" in said) == (1, True)
    monkeypatch.setenv("CLEARLINE_UPSTREAM_TOKEN", "secret")
    status, said = check(influxdb(ping, "Bearer secret"), capsys)
    assert status == 0, said
    assert "it is InfluxDB 3.0.1" in said
    assert "smooth works on m.v" in said


def test_influxdb_2_gets_the_word_token_and_the_user_the_setting(capsys, monkeypatch):
    def ping(exchange):
        exchange.reply(b"", 204, X_Influxdb_Version="v2.7.10")

    monkeypatch.setenv("CLEARLINE_UPSTREAM_TOKEN", "secret")
    status, said = check(influxdb(ping, "Token secret"), capsys)
    assert status == 0, said
    assert "set upstream_token_type: token" in said
    assert "smooth works on m.v" in said
    assert "secret" not in said


def test_a_tenant_can_be_sent_and_is_asked_for(capsys):
    status, said = check(mimir(has_data=True), capsys)
    assert (status, "--header 'X-Scope-OrgID: NAME'" in said) == (1, True)
    status, said = check(mimir(has_data=True), capsys, "--header", "X-Scope-OrgID: team-a")
    assert (status, "smooth works on load" in said) == (0, True)


def test_a_refused_long_range_is_no_failure(capsys):
    status, said = check(mimir(has_data=False), capsys, "--header=x-scope-orgid:team-a")
    assert (status, "refused to look further back: the total query" in said) == (0, True)


@pytest.mark.parametrize("header", ["hunter2", "A: hunter2\nB: c", "A:", "A: hunter2é"])
def test_a_bad_header_is_refused_without_being_repeated(capsys, header):
    assert main(["check", "--upstream", "127.0.0.1:1", "--header", header]) == 2
    said = capsys.readouterr().err
    assert "write it like 'X-Scope-OrgID: team-a'" in said
    assert "hunter2" not in said
