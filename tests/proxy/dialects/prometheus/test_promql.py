import pytest

from clearline.proxy.dialects.prometheus.promql import is_stepwise, read_promql
from clearline.proxy.dialects.prometheus.times import read_duration, read_time, spell_time


@pytest.mark.parametrize(
    ("text", "cleaned", "labels"),
    [
        ('cpu{__view__="density"}', "cpu{}", ["density"]),
        ('cpu{a="1",__view__="smooth"}', 'cpu{a="1"}', ["smooth"]),
        ('cpu{__view__="smooth", a="1"}', 'cpu{ a="1"}', ["smooth"]),
        ("cpu{a='1', __view__ = 'raw' ,b=`2`,}", "cpu{a='1' ,b=`2`,}", ["raw"]),
        ('cpu{__view__="smooth",__view__="raw"}', "cpu{}", ["raw"]),
        ('cpu{__view__="raw",__view__="raw",a="1"}', 'cpu{a="1"}', ["raw"]),
        ('{"a.b","__view__"="raw"}', '{"a.b"}', ["raw"]),
        ('cpu{__VIEW__=~"^(density rows=3)$"}', "cpu{}", ["density rows=3"]),
        (r'cpu{__view__=~"density blur=0\\.5"}', "cpu{}", ["density blur=0.5"]),
        ('cpu{__view__=~".*"}', "cpu{}", []),
        (r'cpu{__view__="density minus=a:\"b c\""}', "cpu{}", ['density minus=a:"b c"']),
        ('a{__view__="raw"} / b{__view__="raw"}[1m:]', "a{} / b{}[1m:]", ["raw", "raw"]),
        ('cpu{a="}",__view__="raw"}', 'cpu{a="}"}', ["raw"]),
    ],
)
def test_the_pseudo_label_is_taken_out_and_the_rest_stays_as_typed(text, cleaned, labels):
    statement = read_promql(text)
    assert (statement.text, list(statement.labels)) == (cleaned, labels)


@pytest.mark.parametrize(
    "text",
    [
        """cpu{note='__view__="density"'}""",
        'cpu # {__view__="density"}',
        'cpu{my__view__="density"}',
        'cpu{a="__view__"}',
        'cpu{note="# view: smooth"}',
        "cpu # preview: smooth",
        "cpu # a nice view: smooth",
        'cpu{__view__="unclosed',
        "sum by (__view__) (cpu)",
    ],
)
def test_what_only_looks_like_a_directive_is_left_alone(text):
    assert read_promql(text)[:3] == (text, (), ())


@pytest.mark.parametrize(
    "text", ["# view: smooth\ncpu", "cpu #VIEW :smooth  ", "cpu{a='#'} ## view: smooth\r\n+ 1"]
)
def test_a_comment_names_a_view(text):
    assert read_promql(text)[:3] == (text, (), ("smooth",))


@pytest.mark.parametrize(
    "text",
    [
        "sum by (job) (rate(http_total{code=~'5..'}[5m] offset 1h))",
        "a / on (x) group_left (y) b > bool 3",
        "a * on () group_left b",
        "sort_desc(max_over_time(deriv(a[5m])[1h:1m])) # uses @ start()",
        "a * on (pod) group_left (node) topk by (ns, pod) (1, max by (pod, ns) (b{c=')'}))",
        "bottomk(1, sum(b) by (pod)) by (pod, ns)",
        '{"a.b", offset="-1", mail="a@b"}',
        '{job="x", __name__="up"} or vector(0)',
        "job:http:rate5m unless up",
        "first_over_time(a[5m])",
        "increase(a[5m] anchored offset 1h)",
        'sum by (smoothed) (a{smoothed="x"})',
    ],
)
def test_a_query_whose_steps_stand_alone_may_come_in_pieces(text):
    assert is_stepwise(text)


@pytest.mark.parametrize(
    "text",
    [
        "a offset -10m",
        "a OFFSET (1m - 10m)",
        "a @ 1600000000",
        "rate(a[5m] @ end())",
        "a - start()",
        "rate(a[range()])",
        "rate(a[5m] smoothed)",
        "a smoothed",
        "sum(a offset 5m SMOOTHED)",
        "range_avg(a)",
        "running_sum(a)",
        "topk_max(3, a)",
        "topk(2, a)",
        "topk by (pod) (1, max by (pod, node) (a))",
        "topk by (pod) (1, max by (pod) (a) or b)",
        "topk without (pod) (1, max by (pod) (a))",
        "topk by (pod) (1, max without (pod) (a))",
        "topk by (",
        "limitk(2, a)",
        "a + fill(0) b",
        "sum(a) by (x) limit 3",
        "mode by (x) (a)",
        'rate({__name__=~"old|new"}[5m])',
        'a or {job="x"}',
    ],
)
def test_a_query_that_may_depend_on_its_whole_range_is_not_trusted(text):
    assert not is_stepwise(text)


@pytest.mark.parametrize("time", [0, 1, -1, -1500, 1_582_301_269_433, 1_582_301_269_001])
def test_a_time_is_read_as_it_was_written(time):
    assert read_time(spell_time(time)) == time


@pytest.mark.parametrize(
    "text", ["", "now", "nan", "1e99", "1_0", "2020-13-01T00:00:00Z", "\u0661"]
)
def test_a_time_that_is_not_plain_is_left_for_the_upstream_to_judge(text):
    assert read_time(text) is None
    assert read_duration(text) is None
