import json
from decimal import Decimal

import numpy as np
import pytest

from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN
from clearline.proxy.wire.scanner import Layout, Scanner

PROMETHEUS, INFLUXDB = Layout(4, 3, quoted=True), Layout(5, 0, quoted=False)
TRICKY = ["values", '"values":[[1,"2"]]', "\\", '\\"', "]}", "[{", "é\n\0", ""]


def scan(layout, text, cuts=()):
    scanner = Scanner(layout)
    for start, stop in zip([0, *cuts], [*cuts, len(text)], strict=True):
        scanner.feed([text[start:stop]])
    return scanner


def series_of(reply):
    if "data" in reply:
        return reply["data"]["result"]
    return [series for result in reply["results"] for series in result["series"]]


def comparable(time, cells):
    """Bits tell -0 from 0 and a stored NaN from a gap. A whole number must keep all its digits."""

    def exact(cell):
        if isinstance(cell, bool) or cell in TRICKY or (type(cell) is int and abs(cell) >= 2**53):
            return repr(cell)
        return np.float64(STORED_NAN if cell in (None, "NaN") else float(cell)).tobytes()

    return time, [exact(cell) for cell in cells]


def restored(layout, text, scanner=None):
    """The reply as Python's json reads it, with each of the scanner's runs put back."""
    reply = json.loads(text, parse_float=Decimal)
    for series in series_of(reply):
        rows = []
        for entry in series["values"]:
            if isinstance(entry, int):
                times, cells = scanner.take(entry)
                rows += map(comparable, times.tolist(), cells.tolist())
            else:
                rows.append(comparable(entry[0] * 10**layout.decimals, entry[1:]))
        series["values"] = rows
    return reply


def number(random):
    return random.normal() * 10.0 ** int(random.choice([0, 0, 0, -8, 12, 25, -300]))


def prometheus_reply(random):
    def sample():
        time = int(random.integers(-1000, 2e12)) / 1000
        odd = ["NaN", "+Inf", "-Inf", "-0", "7", "5e-324", "0." + "3" * 30]
        value = repr(number(random)) if random.random() < 0.7 else random.choice(odd)
        return [time if random.random() < 0.5 else int(time), value]

    result = [
        {
            "metric": {"values": random.choice(TRICKY), random.choice(TRICKY): "values"},
            "values": [sample() for _ in range(random.choice([0, 1, 2, 20]))],
            "histograms": [[1, {"count": "2", "buckets": [[0, "1", "2", "3"]]}]],
            "other": [[1, "2"]],
        }
        for _ in range(random.integers(4))
    ]
    return {"values": [[1, "2"]], "data": {"result": result}, "warnings": TRICKY}


def influxdb_reply(random):
    def cell():
        odd = [None, None, 3, True, 2**53 + 1, -(2**63), *TRICKY]
        return number(random) if random.random() < 0.8 else odd[random.integers(len(odd))]

    def series(width):
        times = random.integers(-1000, 2**63 - 1, random.choice([0, 1, 15])).tolist()
        rows = [[time, *(cell() for _ in range(width + (time % 9 == 0)))] for time in times]
        return {"name": "values", "columns": ["time", "values"], "values": rows, "partial": True}

    return {"results": [{"series": [series(width) for width in (1, 3)]} for _ in range(2)]}


@pytest.mark.parametrize("style", [{"separators": (",", ":")}, {}, {"indent": "\t"}], ids=str)
@pytest.mark.parametrize(
    ("layout", "make"), [(PROMETHEUS, prometheus_reply), (INFLUXDB, influxdb_reply)]
)
def test_a_reply_cut_anywhere_reads_as_json_reads_it(layout, make, style):
    random, lifted = np.random.default_rng(1), 0
    for case in range(40):
        text = json.dumps(make(random), ensure_ascii=False, **style).encode()
        cuts = sorted(random.integers(0, len(text), random.choice([0, 1, 5, 100])))
        scanner = scan(layout, text, range(len(text)) if case < 3 else cuts)
        assert restored(layout, scanner.skeleton(), scanner) == restored(layout, text)
        scanner.check_all_taken()
        lifted += scanner.samples
    assert lifted > 100


def reply_with(rows):
    return b'{"data":{"result":[{"values":[%b]}]}}' % rows


def test_ordinary_samples_leave_only_a_marker_behind():
    rows = b",".join(b'[%d.5,"%d.25"]' % (time, time) for time in range(5000))
    scanner = scan(PROMETHEUS, reply_with(rows))
    ((marker,),) = (series["values"] for series in series_of(json.loads(scanner.skeleton())))
    times, cells = scanner.take(marker)
    assert times.tolist() == list(range(500, 5_000_000, 1000))
    assert cells[:, 0].tolist() == [time + 0.25 for time in range(5000)]


@pytest.mark.parametrize("width", [1, 1023, 1024])
def test_the_shortest_and_the_widest_rows_fit(width):
    reply = {"results": [{"series": [{"values": [[1] + [2] * width] * 300}]}]}
    text = json.dumps(reply, separators=(",", ":")).encode()
    scanner = scan(INFLUXDB, text)
    assert restored(INFLUXDB, scanner.skeleton(), scanner) == restored(INFLUXDB, text)


def test_a_reply_that_ends_early_leaves_a_skeleton_that_does_not_parse():
    text = reply_with(b'[1,"2"],[3,"4.5"]')
    for length in range(len(text)):
        with pytest.raises(json.JSONDecodeError):
            json.loads(scan(PROMETHEUS, text[:length]).skeleton())


def test_a_bare_number_is_not_mistaken_for_samples():
    with pytest.raises(UnreadableReplyError):
        scan(PROMETHEUS, reply_with(b"1025")).take(1025)


def test_samples_that_nobody_took_are_an_error():
    with pytest.raises(UnreadableReplyError):
        scan(PROMETHEUS, reply_with(b'[1,"2"]')).check_all_taken()
