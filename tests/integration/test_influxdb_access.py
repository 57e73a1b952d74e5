"""Credentials, and the guard against writes, in front of a real InfluxDB."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.influx import START, influxql, points, series_in, wavy_fleet
from tests.support.proxy import client_for, facts, proxy_for
from tests.support.servers import InfluxDB

ADMIN = ("admin", "hush")
FORMS = {
    "url": lambda user, password: {"params": {"u": user, "p": password}},
    "basic": lambda user, password: {"auth": (user, password)},
}


@pytest.fixture(scope="module")
def server():
    with InfluxDB(auth=ADMIN) as server:
        server.write("db", points("cpu", START + np.arange(240), v=wavy_fleet()["h00"]), "s")
        server.query("CREATE USER ann WITH PASSWORD 'a'; CREATE USER bob WITH PASSWORD 'b'")
        server.query("GRANT READ ON db TO ann")
        yield server


@pytest.fixture(scope="module")
def proxy(server):
    with proxy_for(server) as client:
        yield client


@pytest.fixture(scope="module")
def admin(proxy):
    with client_for(proxy.base_url, auth=ADMIN) as client:
        yield client


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("form", FORMS)
def test_two_users_never_share_a_reply_in_turn_or_at_once(proxy, form, method):
    def status(user):
        options = FORMS[form](*user)
        asked = {
            "q": "SELECT v FROM cpu",
            "db": "db",
            "view": "smooth",
            **options.pop("params", {}),
        }
        reply = proxy.request(method, "/query", params=asked, **options)
        assert (facts(reply)["view"] == "smooth") == ("values" in reply.text) == reply.is_success
        return reply.status_code

    users = [("ann", "a"), ("bob", "b"), ("ann", "a"), ("", "")] * 3
    with ThreadPoolExecutor(len(users)) as pool:
        assert list(map(status, users)) == list(pool.map(status, users)) == [200, 403, 200, 401] * 3


def test_a_wrong_password_is_refused_after_the_right_one(proxy):
    replies = [influxql(proxy, "SELECT v FROM cpu", "smooth", u="ann", p=p) for p in "ab"]
    assert [reply.status_code for reply in replies] == [200, 401]


@pytest.mark.parametrize(
    "text",
    [
        "DROP MEASUREMENT cpu",
        "drop series from cpu",
        "DELETE FROM cpu",
        "CREATE DATABASE other",
        "ALTER RETENTION POLICY autogen ON db DURATION 1h",
        "GRANT ALL TO bob",
        "REVOKE READ ON db FROM ann",
        "SET PASSWORD FOR ann = 'x'",
        "KILL QUERY 1",
        "SELECT v INTO copy FROM cpu",
        'SELECT mean(*)\ninto "db"."autogen".:MEASUREMENT FROM /.*/',
        "SELECT v / 2 INTO copy FROM cpu WHERE v / 2 > 1",
        "SELECT v FROM cpu WHERE a =~ /'/; DROP DATABASE db",
        "-- it's tidying\n/* up */ DROP DATABASE db",
    ],
)
def test_a_statement_that_changes_anything_is_refused_however_it_is_sent(admin, text):
    url = {"db": "db"}
    for reply in (
        influxql(admin, text),
        influxql(admin, text, headers={"FromAlert": "true", "Accept": "text/csv"}),
        admin.post("/query", params=url, data={"q": text}),
        admin.post("/smooth/query", params=url | {"q": text, "async": "true"}),
        admin.post("/query", params=url, files={"q": ("query.txt", text)}),
    ):
        assert (reply.status_code, list(reply.json())) == (403, ["error"])
        assert "--allow-writes" in reply.json()["error"]


@pytest.mark.parametrize(
    ("route", "members"),
    [
        ("/write", ["error"]),
        ("/smooth/write", ["error"]),
        ("/api/v2/write", ["code", "message"]),
        ("/api/v2/delete", ["code", "message"]),
        ("/api/v2/buckets", ["code", "message"]),
    ],
)
def test_a_route_that_writes_is_refused_in_its_own_versions_shape(admin, route, members):
    reply = admin.post(route, params={"db": "db"}, content="cpu v=1")
    assert (reply.status_code, list(reply.json())) == (403, members)
    assert "--allow-writes" in reply.text


@pytest.mark.parametrize(
    "text",
    [
        'SELECT "into", "drop" AS "delete" FROM "create"',
        "SELECT v FROM cpu WHERE a = 'into; DROP DATABASE db' -- ; drop it into the bin",
        "SELECT /into/ FROM /into/, db.autogen./;drop/ WHERE a !~ /into/ GROUP BY /into/",
        "SELECT mean(/into/), max(intox) FROM dropped WHERE a = $into",
        "SHOW MEASUREMENTS WITH MEASUREMENT =~ /into/",
        "SHOW GRANTS FOR ann; SHOW CONTINUOUS QUERIES; SHOW QUERIES; SHOW USERS",
        "EXPLAIN SELECT v FROM cpu",
    ],
)
def test_a_read_is_not_taken_for_a_write(admin, text):
    assert influxql(admin, text, params='{"into": "a"}').status_code == 200


def test_writes_work_when_they_are_allowed(server):
    with proxy_for(server, allow_writes=True) as proxy:
        proxy.auth, url = ADMIN, {"db": "new"}
        proxy.post("/query", data={"q": "CREATE DATABASE new"}).raise_for_status()
        proxy.post("/write", params=url, content="a v=1 5").raise_for_status()
        for text in ("SELECT v INTO b FROM a", "DELETE FROM b WHERE __view__ = 'smooth'"):
            proxy.post("/smooth/query", params=url, data={"q": text}).raise_for_status()
        [copy] = series_in(influxql(proxy, "SELECT v FROM b", db="new", epoch="ns"))
    assert copy["values"] == [[5, 1]]
