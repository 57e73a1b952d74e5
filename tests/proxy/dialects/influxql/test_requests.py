import json

import pytest

from clearline.proxy.web.forms import form_of
from tests.support.influx import read


def sent(text, **parameters):
    query = read("/query", q=text, **parameters)
    return " ".join(query.call.parameter("q").split()), query.statements


@pytest.mark.parametrize("tag", ['"__view__"', '"__view__"::tag', "__view__"])
@pytest.mark.parametrize(
    ("written", "left"),
    [
        ("WHERE @", ""),
        ("WHERE ((@))", ""),
        ("WHERE @ AND @", ""),
        ("WHERE (@) AND time > 0", "WHERE time > 0"),
        ("WHERE (@ AND a = 'x') AND time > 0", "WHERE ( a = 'x') AND time > 0"),
        ("WHERE (a = 'x' AND @) AND time > 0", "WHERE (a = 'x' ) AND time > 0"),
        ("WHERE a = 'x' and @ and time > 0", "WHERE a = 'x' and time > 0"),
        ("WHERE a = 'x' OR @ AND b = 'y'", "WHERE a = 'x' OR b = 'y'"),
        ("WHERE a = 'x' AND @ OR b = 'y'", "WHERE a = 'x' OR b = 'y'"),
        ("WHERE a =~ /'/ AND @", "WHERE a =~ /'/"),
    ],
)
def test_the_pseudo_tag_is_read_and_leaves_a_query_that_parses(tag, written, left):
    text, [statement] = sent(f"SELECT v FROM m {written} LIMIT 1".replace("@", f"{tag} = 'cells'"))
    assert text.split() == f"SELECT v FROM m {left} LIMIT 1".split()
    assert set(statement.labels) == {"cells"}


@pytest.mark.parametrize("tag", ['"__view__"', '"__view__"::tag'])
@pytest.mark.parametrize(
    "where",
    [
        "FILTER AND OWN AND time > 0",  # a raw query
        "FILTER AND time > 0 AND (a = 'x' AND OWN)",
        """"a"::tag =~ /x/ AND "b" != 'y' AND FILTER AND OWN""",
        "(OWN AND FILTER) AND time > 0",  # the builder
        "(OWN) AND time > 0 AND FILTER",  # Grafana's older code in the browser
        """"__view__" =~ /.*/ AND time > 0 AND OWN AND FILTER""",
    ],
)
def test_an_ad_hoc_filter_overrules_the_panels_own_tag_wherever_grafana_puts_it(tag, where):
    where = where.replace("FILTER", f"{tag} = 'raw'").replace("OWN", f"{tag} = 'cells'")
    text, [statement] = sent(f"SELECT v FROM m WHERE {where}")
    assert (statement.labels, "__view__" in text) == (("raw",), False)


@pytest.mark.parametrize(
    ("condition", "bound"),
    [
        (r"=~ /^(smooth\ edges=trim)$/", {}),
        ("= $v", {"v": "smooth edges=trim"}),
        ('= $"a view"', {"a view": "smooth edges=trim"}),
        ("= $v", {"v": {"string": "smooth edges=trim"}}),
    ],
)
def test_the_view_may_come_from_a_variable_or_a_bound_value(condition, bound):
    text, [statement] = sent(
        f"SELECT v FROM m WHERE __view__ {condition}", params=json.dumps(bound)
    )
    assert (text, statement.labels) == ("SELECT v FROM m", ("smooth edges=trim",))


@pytest.mark.parametrize(
    "text",
    [
        "SELECT v FROM m WHERE a = '__view__ = \\'x\\' -- view: cells'",
        "SELECT v FROM m WHERE a =~ /__view__ = 'x'/ -- AND __view__ = 'x'",
        'SHOW TAG VALUES WITH KEY = "__view__"',
    ],
)
def test_what_only_looks_like_a_view_is_left_alone(text):
    cleaned, [statement] = sent(text)
    assert (cleaned, statement.labels, statement.comments) == (text, (), ())


def test_each_statement_has_its_own_view():
    _, statements = sent(
        "; -- view: smooth\nSELECT v FROM m WHERE a = ';';; SHOW DATABASES; "
        "SELECT mean(v) FROM m GROUP BY TIME (1m); /* view: density */"
    )
    assert [(one.comments, one.viewable, one.even) for one in statements] == [
        (("smooth",), True, False),
        ((), False, False),
        (("density",), True, True),
    ]


def test_a_statement_that_writes_keeps_its_pseudo_tag_so_that_it_matches_no_more():
    text = "DELETE FROM m WHERE __view__ = 'smooth'"
    assert sent(text)[0] == text


def test_a_plain_influxql_body_is_read_like_a_parameter():
    kind = {"Content-Type": "application/vnd.influxql"}
    query = read("/query", b"SELECT v FROM m WHERE __view__ = 'cells'", kind)
    assert (query.call.body.strip(), query.statements[0].labels) == (b"SELECT v FROM m", ("cells",))
    assert read("/query", b"DROP DATABASE db", kind).writes == "DROP"


def test_a_write_counts_in_either_of_two_places():
    assert read("/query", form_of(q="SELECT v FROM m"), q="DROP DATABASE db").writes
    assert read("/query", form_of(q="DROP DATABASE db"), q="SELECT v FROM m").writes


def test_seeds_follow_a_sliding_range_but_not_another_length_database_or_user():
    def subject(start=1_700_000_000, length=3600, **form):
        text = f"SELECT v FROM m WHERE time >= {start}000ms AND time <= {start + length}000ms"
        query = read("/query", form_of(q=text, **{"db": "a", "u": "ann", **form}))
        return query.dialect.subject(query).fingerprint()

    assert subject() == subject(start=1_700_000_030)
    assert len({subject(), subject(length=86_400), subject(db="b"), subject(u="bob")}) == 4


def test_the_log_gets_no_password():
    for text in ("CREATE USER a WITH PASSWORD 'hush'", "SELECT v FROM m WHERE a = 'hush'"):
        query = read("/query", q=text, p="hush")
        assert "hush" not in query.dialect.loggable(query)
