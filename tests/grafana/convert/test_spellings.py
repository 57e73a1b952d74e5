"""The converter must find in a target the view that the proxy obeys in its query."""

import random

import pytest

from clearline.grafana.convert.marks import mark, view_of
from clearline.grafana.dashboard.targets import Language
from clearline.proxy.dialects.flux.script import read_flux
from clearline.proxy.dialects.influxql.statements import read_influxql
from clearline.proxy.dialects.prometheus.promql import read_promql

READERS = {
    Language.PROMQL: read_promql,
    Language.INFLUXQL: lambda text: read_influxql(text, {}).statements[0],
    Language.FLUX: lambda text: read_flux(text).statement,
}
# For each language: a query with room for conditions, what joins them, conditions that name the
# view `cells`, and conditions that only look as if they did.
CONDITIONS = {
    Language.PROMQL: (
        "sum(cpu{%s}) / 2",
        ", ",
        [
            '__view__="cells"', "__view__ = 'cells'", "__view__=`cells`", '"__view__"="cells"',
            '__VIEW__="cells"', '__view__=~"cells"', '__view__=~"^(cells)$"',
            '__view__ # why\n ="cells"',
        ],
        [
            'a="# view: cells"', "a='__view__=\"cells\"'", 'my__view__="cells"', '__view__=""',
            '__view__=~".*"', 'a=`\\`', 'a="\\""', 'a="__view__"',
        ],
    ),
    Language.INFLUXQL: (
        "SELECT mean(a) / 2, (b) / 3 FROM /c--d/ WHERE %s GROUP BY time(1m), /e'/",
        " AND ",
        [
            "__view__ = 'cells'", "\"__view__\"='cells'", "\"__view__\"::tag = 'cells'",
            "__View__::field = 'cells'", "__view__ =~ /cells/", '"__view__" =~ /^(cells)$/',
            '("__view__"::tag =~ /^cells$/)', '__view__ = "cells"',
        ],
        [
            "a = '-- view: cells'", "a =~ /-- view: cells/", "a !~ /it's/", "__view__ =~ /.*/",
            "__view__ =~ /^.+$/", "__view__ = ''", "a = '__view__ = \\'cells\\''", "a = ';'",
            "'__view__' = 'cells'", "a / 2 > 1", "a =~ /\\/* view: cells *\\//",
        ],
    ),
    Language.FLUX: (
        'from(bucket: "b") |> filter(fn: (r) => %s) |> map(fn: (r) => ({a: r.a / 2.0}))',
        " and ",
        [
            'r.__view__ == "cells"', 'r["__view__"] == "cells"', 'r.__VIEW__=="cells"',
            "r.__view__ =~ /cells/", 'r["__view__"] =~ /^(cells)$/',
        ],
        [
            'r.a == "// view: cells"', 'r.a =~ /"/', "r.a =~ /a\\// ", 'r.a == "__view__"',
            "r.__view__ =~ /.*/", 'regexp.matchRegexpString(r: /"/, v: r.a)', "r.a / 2 > 1",
            '__view__ == "cells"', 'r.a =~ /r.__view__ == "cells"/', "r.a == \"it's\"",
        ],
    ),
}  # fmt: skip
SIGNS = {
    Language.PROMQL: ["#%s\n", "##%s\r\n"],
    Language.INFLUXQL: ["--%s\n", "---%s\r\n", "/*%s*/", "/**\n%s\n*/"],
    Language.FLUX: ["//%s\n", "///%s\r\n"],
}
REMARKS = [" view: raw ", "VIEW :raw cache=on", " view:", " review: raw", " it's", ' say "', " a/b"]


def queries(language):
    template, joint, marks, decoys = CONDITIONS[language]
    generator = random.Random(1)
    for _ in range(1500):
        conditions = generator.sample(decoys, 2) + generator.sample(marks, generator.randint(0, 1))
        if conditions[2:] and generator.random() < 0.3:
            conditions.append(marks[0].replace("cells", "smooth"))
        generator.shuffle(conditions)
        before, after = (
            generator.choice(SIGNS[language]) % generator.choice(REMARKS)
            if generator.random() < 0.5
            else ""
            for _ in range(2)
        )
        query = f"{before}{template % joint.join(conditions)} {after}"
        if language is Language.INFLUXQL:
            query += generator.choice(["", "", ";", "; -- view: raw", "; SELECT 1 -- view: raw"])
        yield query


def obeyed(query, language):
    statement = READERS[language](query)
    return next(filter(None, (*statement.labels, *statement.comments)), None)


@pytest.mark.parametrize("language", READERS)
def test_the_converter_and_the_proxy_agree_on_every_spelling(language):
    field = "expr" if language is Language.PROMQL else "query"
    seen = set()
    for query in queries(language):
        target = {field: query}
        view = view_of(target, language)
        assert view == obeyed(query, language), query
        seen.add(view)
        if view is None:
            mark(target, language, "density")
            assert obeyed(target[field], language) == "density", target[field]
            assert view_of(target, language) == "density"
    assert seen == {None, "cells", "smooth", "raw", "raw cache=on"}


@pytest.mark.parametrize(
    ("key", "operator", "value"),
    [
        ("__view__", "=", "cells"),
        ("__VIEW__::tag", "=", "cells"),
        ("__view__::tag", "=~", "/^cells$/"),
        ("__view__", "=~", "/.*/"),
        ("view", "=", "cells"),
    ],
)
def test_they_agree_on_the_tags_of_a_builder_query(key, operator, value):
    target = {"tags": [{"key": key, "operator": operator, "value": value}]}
    written = value if operator == "=~" else f"'{value}'"
    query = f"SELECT a FROM b WHERE {key} {operator} {written}"
    assert view_of(target, Language.INFLUXQL_BUILDER) == obeyed(query, Language.INFLUXQL)


def test_of_two_pseudo_labels_in_one_selector_the_last_counts():
    assert view_of({"expr": 'up{__view__="raw",__view__="smooth"}'}, Language.PROMQL) == "smooth"
