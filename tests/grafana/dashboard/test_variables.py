"""What variables offer and select, and the formats that they are written in."""

import json

import pytest

from clearline.grafana.dashboard.document import QueryError
from tests.support.dashboards import dashboard, panel
from tests.support.sending import custom, filler_of, opened
from tests.support.v2_dashboards import as_v2

FOUND = ["b10", "B9", "a100", "c"]


def queried(found=FOUND, *others, **fields):
    variable = {"name": "v", "type": "query", "query": "q", **fields}
    return filler_of(variable, *others, look_up=lambda *_: found)


def offered(filler):
    return [option[:2] for option in filler.variables.selection(filler.scope["v"]).offered]


@pytest.mark.parametrize(
    ("written", "filled"),
    [
        ("$v", "{a.b,it's}"),
        ("${v:pipe}", "a.b|it's"),
        ("[[v:csv]]", "a.b,it's"),
        ("${v:regex}", r"(a\.b|it's)"),
        ("${v:json}", '["a.b","it\'s"]'),
        ("${v:singlequote}", r"'a.b','it\'s'"),
        ("${v:doublequote}", '"a.b","it\'s"'),
        ("${v:sqlstring}", "'a.b','it''s'"),
        ("${v:join: or }", "a.b or it's"),
        ("${v:join}", "a.b,it's"),
        ("${v:glob} ${v:unknown}", "{a.b,it's} {a.b,it's}"),
        ("${v:text}", "First + it's"),
        ("${v:distributed}", "a.b,v=it's"),
        ("${v:percentencode}", "%7Ba.b%2Cit%27s%7D"),
        ("${v:queryparam}", "var-v=a.b&var-v=it%27s"),
        ("${v.1}", "it's"),
        ("$unknown $1", "$unknown $1"),
    ],
)
def test_a_variable_is_written_in_its_format(written, filled):
    variable = custom("v", "First : a.b, it's, other", ["a.b", "it's"], multi=True)
    assert filler_of(variable).fill(written) == filled


@pytest.mark.parametrize(
    ("order", "values"),
    [
        (0, "b10 B9 a100 c"),
        (1, "B9 a100 b10 c"),
        (2, "c b10 a100 B9"),
        (3, "c B9 b10 a100"),
        ("numericalDesc", "a100 b10 B9 c"),
        (5, "a100 b10 B9 c"),
        (7, "a100 B9 b10 c"),
        ("naturalDesc", "c b10 B9 a100"),
    ],
)
def test_options_are_sorted_before_the_first_is_chosen(order, values):
    filler = queried(sort=order)
    assert [value for value, _ in offered(filler)] == values.split()
    assert filler.fill("$v") == values.split()[0]


@pytest.mark.parametrize(
    ("regex", "options"),
    [
        ("/id=(?<text>\\d)/", [("1", "1"), ("3", "3")]),
        ("/(?<text>\\w+) id=(?<value>\\d)/", [("1", "one"), ("3", "two")]),
        ("/id=(\\d)/g", [("1", "1"), ("2", "2"), ("3", "3")]),
        ("/ID=3/i", [("two id=3 a.b", "two id=3 a.b")]),
        ("id=3", []),
        ("/ ($other)$/", [("a.b", "a.b")]),
        ("/ ([\\w-.]+)$/", [("axb", "axb"), ("a.b", "a.b")]),
    ],
)
def test_a_regex_picks_options_and_cuts_them_down(regex, options):
    found = ["one id=1 id=2 axb", "two id=3 a.b"]
    assert offered(queried(found, custom("other", "a.b"), regex=regex)) == options


@pytest.mark.parametrize(
    ("found", "fields", "filled"),
    [
        (FOUND, {"current": {"value": "c"}}, "c"),
        (FOUND, {"current": {"value": "gone"}}, "b10"),
        (FOUND, {"current": {"value": "gone", "text": "B9"}}, "B9"),
        (FOUND, {"current": {"value": ["gone", "c"]}, "multi": True}, "c"),
        (FOUND, {"current": {"value": "gone"}, "includeAll": True}, "b10,B9,a100,c"),
        (FOUND, {"current": {"value": "$__all"}}, "b10"),
        (FOUND, {"staticOptions": [{"text": "None", "value": "none"}]}, "none"),
        (FOUND, {"current": {"value": "kept"}, "regex": "/(/"}, "kept"),
        ([], {"current": {"value": "gone"}}, ""),
    ],
)
def test_a_saved_value_gives_way_unless_it_is_on_offer(found, fields, filled):
    assert queried(found, **fields).fill("${v:csv}") == filled


def test_a_value_that_is_insisted_on_stays_and_may_be_given_by_its_text():
    variables = custom("a", "x,y"), custom("b", "x,y"), custom("c", "x, Why : y")
    chosen = {"a": ["z"], "b": ["z"], "c": ["Why"]}
    assert filler_of(*variables, chosen=chosen, insisted="ac").fill("$a $b $c") == "z x y"


def test_variables_are_filled_into_all_values_and_custom_options():
    every = custom("every", "a,b", "$__all", includeAll=True, allValue="$zone-.*$every")
    filler = filler_of(every, custom("host", r"$zone-1\,2, b"), custom("zone", "eu"))
    assert filler.fill("$every ${every:text} $host") == "eu-.*$every All eu-1,2"


def test_options_in_json_have_fields():
    options = [{"value": 1, "text": "EU", "db": {"port": 9090}}, {"value": 2, "db": {"port": 80}}]
    variable = custom("v", json.dumps(options), valuesFormat="json")
    assert filler_of(variable).fill("$v ${v:text} ${v.db.port} ${v.none}") == "1 EU 9090 "
    assert filler_of(variable | {"includeAll": True}).fill("${v.db.port:csv}") == "9090,80"


def test_a_switch_is_off_unless_it_was_saved_on():
    classic = {"name": "v", "type": "switch", "options": [{"value": "1"}, {"value": "0"}]}
    assert filler_of(classic).fill("$v") == "0"
    assert filler_of(classic | {"current": {"value": "1"}}).fill("$v") == "1"
    board = as_v2(dashboard(panel()))
    spec = {"name": "v", "current": "yes", "enabledValue": "yes", "disabledValue": "no"}
    board["spec"]["variables"] = [{"kind": "SwitchVariable", "spec": spec}]
    assert opened(board).filler.fill("$v") == "yes"


def test_a_constant_is_its_definition_or_the_input_that_it_names():
    stale = {"name": "a", "type": "constant", "query": "new", "current": {"value": "old"}}
    shared = {"name": "b", "type": "constant", "query": "${VAR_B}"}
    inputs = [{"name": "VAR_B", "type": "constant", "value": "given"}]
    board = dashboard(panel(), variables=[stale, shared], __inputs=inputs)
    assert opened(board).filler.fill("$a $b") == "new given"


def test_variables_that_are_made_of_each_other_come_to_an_end():
    assert filler_of(custom("a", "a$b"), custom("b", "b$a")).fill("$a") == "ab"
    doubling = [custom(f"v{n}", f"$v{n + 1}" * 40) for n in range(9)]
    with pytest.raises(QueryError, match="characters long"):
        filler_of(*doubling, custom("v9", "x" * 20_000), strict=True).fill("$v0")
