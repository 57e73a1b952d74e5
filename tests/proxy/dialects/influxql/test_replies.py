import json

import numpy as np
import pytest

from clearline.proxy.model.errors import UnreadableReplyError
from tests.support.influx import decoded, encoded, read

STEPPED, RAW = "SELECT mean(v) FROM m GROUP BY time(1s)", "SELECT v FROM m"


def document(*results):
    text = json.dumps({"results": results}, separators=",:", ensure_ascii=False)
    return text.encode() + b"\n"


def result(*series, statement=0, **members):
    return {"statement_id": statement, **({"series": series} if series else {}), **members}


def series(*rows, columns=("time", "v"), tags=None, **members):
    head = {"name": "m", **({"tags": tags} if tags else {}), "columns": columns}
    return {**head, "values": rows, **members}


DATES = [f"2024-11-03T01:{time}" for time in ("00:00-07:00", "30:00.5-07:00", "00:00-08:00")]
REPLIES = {
    "nulls": document(result(series([1, 1.5], [2, None], [4, -3]))),
    "nanoseconds": document(
        result(series(*([1_700_000_000_123_456_789 + n, n] for n in range(3))))
    ),
    "descending": document(result(series([30, 1], [20, 2], [10, 3]))),
    "tags": document(result(series([1, 2], tags={"__name__": "up", "a": "", "values": 'é"[1,2]'}))),
    "text": document(
        result(series([1, 2, "]", True], [2, 3, None, None], columns=("time", "v", "s", "b")))
    ),
    "long integers": document(result(series([1, 5], [2, 2**53 + 1], [3, -(2**63)]))),
    "zones": document(
        result(series(*([date, 1] for date in DATES))),
        result(series(["2024-11-03T08:00:00Z", 1], ["2024-11-03T09:00:00Z", 2]), statement=1),
        result(series([7, 8], columns=("free", "used")), statement=2),
    ),
    "flags": document(
        result(series([1, 2], partial=True), messages=[{"level": "warning", "text": "old"}]),
        result(statement=1),
        result(statement=2, error="not executed"),
    ),
}


@pytest.mark.parametrize("text", [STEPPED, RAW])
@pytest.mark.parametrize("name", REPLIES)
def test_a_reply_that_no_view_changes_is_written_again_byte_for_byte(name, text):
    reply = decoded(read("/query", q=";".join([text] * 3)), REPLIES[name])
    assert encoded(reply) == encoded(reply, through_a_view=True) == REPLIES[name]


@pytest.mark.parametrize("name", REPLIES)
def test_a_reply_may_be_cut_at_any_byte(name):
    query, body = read("/query", q=RAW), REPLIES[name]
    for cut in range(len(body)):
        assert encoded(decoded(query, body[:cut], body[cut:])) == body
    assert encoded(decoded(query, *(bytes([byte]) for byte in body))) == body


def test_chunks_are_one_series_to_a_view_and_are_cut_again_as_they_came():
    body = document(result(series([1, 1], [2, 2], partial=True), partial=True))
    body += document(result(series([3, 3]), partial=True))
    body += document(result(series([1, 4], tags={"a": "b"})))
    query = read("/query", q=STEPPED, chunked="true", chunk_size="2")
    for cut in range(len(body)):
        reply = decoded(query, body[:cut], body[cut:])
        assert encoded(reply, through_a_view=True) == body
    assert np.array_equal(reply.series(0, 9).values, [[1, 2, 3], [4, np.nan, np.nan]], True)


def test_a_statements_own_error_is_not_hidden_by_the_one_after_it():
    body = document(result(series([1, 1])))
    body += document(result(statement=1, error="unsupported mean iterator"))
    body += document(result(statement=1, error="not executed"))
    reply = decoded(read("/query", q=f"{RAW}; {RAW}", chunked="true"), body)
    assert encoded(reply, through_a_view=True) == body


def test_uneven_times_of_a_stepped_query_are_bucketed_rather_than_refused():
    tops = [series([host, 1], [40_000 + 7 * host, 2], tags={"h": str(host)}) for host in range(50)]
    reply = decoded(read("/query", q=STEPPED), document(result(*tops)), limit=100_000)
    assert np.isfinite(reply.series(0, 1200).values).sum() == 100


def test_a_warning_joins_the_upstreams_messages():
    reply = encoded(decoded(read("/query", q=RAW), REPLIES["flags"]), warning="raw")
    assert [said["text"] for said in json.loads(reply)["results"][0]["messages"]] == ["old", "raw"]


@pytest.mark.parametrize(
    "body",
    [
        b'{"error":"timeout"}',
        b"[]",
        document(result(series([1, 2, 3]))),
        document(result(series(["yesterday", 2]))),
        document(result(series([1.5, "a", 2], columns=("time", "s", "v")))),
        document(result(series([1, 2], tags={"a": 1}))),
    ],
)
def test_an_unknown_shape_is_reported_so_that_it_can_pass_unchanged(body):
    with pytest.raises(UnreadableReplyError):
        decoded(read("/query", q=RAW), body)


def test_half_a_reply_is_never_taken_for_a_whole_one():
    body = REPLIES["nulls"]
    for cut in range(len(body) - 1):
        with pytest.raises(ValueError, match="not whole JSON"):
            decoded(read("/query", q=RAW), body[:cut])
