import pytest

from clearline.proxy.dialects.prometheus.aggregations import read_aggregation


@pytest.mark.parametrize(
    ("query", "kind", "operands", "scale", "offset"),
    [
        ("sum(x)", "sum", ["x"], 1, 0),
        ("AVG by (a) (rate(x[5m]) * 2)", "avg", ["rate(x[5m]) * 2"], 1, 0),
        ('sum(x{a=")"}) without (b) / 1e+3', "sum", ['x{a=")"}'], 0.001, 0),
        ("100 * (1 - sum(x) / sum(y))", "ratio", ["x", "y"], -100, 100),
        ("-sum(x # ) one\n + y)", "sum", ["x # ) one\n + y"], -1, 0),
        ("histogram_quantile(.99, sum by (le, a) (x)) * 1000", "quantile", ["x"], 1000, 0),
    ],
)
def test_operands_are_kept_as_they_were_typed(query, kind, operands, scale, offset):
    found = read_aggregation(query)
    assert (found.kind, list(found.operands)) == (kind, operands)
    assert (found.scale, found.offset) == pytest.approx((scale, offset))


@pytest.mark.parametrize(
    "query",
    [
        "x",
        "max(x)",
        "sum(x) + sum(y)",
        "sum(x) > 1",
        "sum(x) / 0",
        "1 / sum(x)",
        "sum(x) ^ 2",
        "sum(x) * 010",
        "sum by (a) (x) / sum(y)",
        "sum(x) / on () sum(y)",
        "sum by (le) (x)",
        "histogram_quantile(0.9, sum(x))",
        "sum(x",
        "(" * 5000 + "sum(x)" + ")" * 5000,
    ],
    ids=lambda query: query[:40],
)
def test_any_other_form_is_not_taken_for_one(query):
    assert read_aggregation(query) is None
