import pytest

from clearline.proxy.dialects.prometheus.formulas import read_formula


@pytest.mark.parametrize(
    ("query", "operands"),
    [
        ("sum(x)", ["x"]),
        ("AVG by (a) (rate(x[5m]) * 2)", ["rate(x[5m]) * 2"]),
        ('sum(x{a=")"}) without (b) / 1e+3', ['x{a=")"}']),
        ("100 * (1 - sum(x) / sum(y))", ["x", "y"]),
        ("-sum(x # ) one\n + y)", ["x # ) one\n + y"]),
        ("histogram_quantile(.99, sum by (le, a) (x)) * 1000", ["x"]),
    ],
)
def test_operands_are_kept_as_they_were_typed(query, operands):
    assert list(read_formula(query).operands) == operands


@pytest.mark.parametrize(
    "query", ["x", "sum(x", "(" * 5000 + "sum(x)" + ")" * 5000], ids=lambda query: query[:40]
)
def test_a_query_that_aggregates_nothing_or_cannot_be_read_is_no_formula(query):
    assert read_formula(query) is None
