import numpy as np
import pytest

from clearline.proxy.model.errors import UnreadableReplyError
from tests.support.fake_flux import ANNOTATIONS, DATE, Failure, Table, annotated_csv, series
from tests.support.influx import decoded, encoded, read

TIMES = [1_700_000_000_123_456_789 + step * 10**9 for step in range(3)]
QUERY = read("/api/v2/query", b"from() |> aggregateWindow()")


def pivoted(**columns):
    return Table({"host": ("string", "a")}, {"_time": (DATE, TIMES), **columns})


RESULTS = {
    "nothing": {},
    "no numbers": {"r": [series(TIMES, [np.nan, np.inf, None]), series(TIMES, [-np.inf, 0.1, -2])]},
    "quoted cells": {"r": [series(TIMES, [1, 2, 3], note='a,"b"\r\n\r\n#é')]},
    "two results": {
        "mean": [series(TIMES, [1, 2, 3], host="a"), series(TIMES[::-1], [4, 5, 6], host="b")],
        "max": [series(TIMES, [7, 8, 9], host="a"), series(TIMES[:1], [1], zone="z")],
    },
    "an empty table": {"r": [series([], [], host="a"), series(TIMES, [1, 2, 3], host="b")]},
    "an error": {"r": [series(TIMES, [1, 2, 3])], "": Failure('out of "memory", sorry')},
    "pivoted": {"r": [pivoted(low=("double", [1, None, 3]), high=("double", [4, 5, 6]))]},
    "varying text": {"r": [pivoted(_value=("double", [1, 2, 3]), s=("string", ["a", "a", "\n"]))]},
    "long integers": {"r": [series(TIMES, [1, 2**53 + 1, 2**64 - 1], "unsignedLong")]},
}
TYPED = {"r": [series(TIMES, ["a", "", "b"], "string"), series(TIMES, [True] * 3, "boolean")]}


@pytest.mark.parametrize("line_end", ["\r\n", "\n"])
@pytest.mark.parametrize("annotations", [ANNOTATIONS, ("group", "datatype"), ()])
@pytest.mark.parametrize("name", RESULTS)
def test_a_reply_that_no_view_changes_is_written_again_byte_for_byte(name, annotations, line_end):
    body = annotated_csv(RESULTS[name], annotations, line_end)
    reply = decoded(QUERY, body)
    assert encoded(reply) == encoded(reply, through_a_view=True) == body


@pytest.mark.parametrize("results", [*RESULTS.values(), TYPED], ids=[*RESULTS, "text"])
def test_a_reply_may_be_cut_at_any_byte(results):
    body = annotated_csv(results)
    for cut in range(len(body)):
        assert encoded(decoded(QUERY, body[:cut], body[cut:])) == body
    assert encoded(decoded(QUERY, *(bytes([byte]) for byte in body))) == body


@pytest.mark.parametrize("missing", [2, 3, 4])
def test_the_last_line_need_not_end(missing):
    body = annotated_csv(RESULTS["two results"])
    assert encoded(decoded(QUERY, body[:-missing])) == body


def test_each_result_is_a_part_and_each_column_of_numbers_a_series():
    reply = decoded(QUERY, annotated_csv(RESULTS["two results"] | RESULTS["pivoted"]))
    means, _, fields = (reply.series(part, 1200) for part in range(len(reply.parts)))
    assert means.times.tolist() == TIMES
    assert means.values.tolist() == [[1, 2, 3], [6, 5, 4]]
    assert means.labels[1] == {"_field": "v", "_measurement": "cpu", "host": "b"}
    assert [labels["__field__"] for labels in fields.labels] == ["low", "high"]


def test_a_table_of_long_integers_does_not_keep_its_neighbours_from_a_view():
    tables = [series(TIMES, [1, 2**53 + 1, 3], "long"), series(TIMES, [4, 5, 6], "long")]
    body = annotated_csv({"r": tables})
    reply = decoded(QUERY, body)
    assert reply.series(0, 1200).values.tolist() == [[4, 5, 6]]
    assert encoded(reply) == body
    assert b",9007199254740993," in encoded(reply, through_a_view=True)


def test_remarks_give_the_error_and_say_once_what_is_left_out():
    def remarks(results):
        return list(decoded(QUERY, annotated_csv(results)).remarks())

    assert remarks(RESULTS["an error"]) == [("error", 'out of "memory", sorry')]
    assert remarks(RESULTS["an empty table"]) == []
    assert [severity for severity, _ in remarks(TYPED)] == ["warning"]


@pytest.mark.parametrize("row", [b",,0,yesterday,1", b",,0,,1", b",,0,1970-01-01T00:00:00Z", b"#a"])
def test_rows_that_do_not_fit_are_reported_so_that_they_can_pass_unchanged(row):
    with pytest.raises(UnreadableReplyError):
        decoded(QUERY, b",result,table,_time,_value\r\n" + row + b"\r\n")
