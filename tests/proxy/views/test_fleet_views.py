"""The views of a fleet, from the text that names them to their result."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from clearline.proxy.model.errors import BadRequestError, LimitError
from clearline.proxy.model.series import STORED_NAN, SeriesSet, is_sample
from clearline.proxy.model.units import MINUTE, SECOND
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from tests.support.data import ROOT
from tests.support.planted import fleet_with_partners, fleet_with_strays, planted_shapes

START = 1_735_689_600  # 2025-01-01T00:00:00Z


def fleet(matrix):
    values = np.array(matrix, np.float64)
    labels = [{"__name__": "cpu", "host": f"h{n}", "odd": str(n % 2)} for n in range(len(values))]
    return SeriesSet(labels, START * SECOND + np.arange(values.shape[1]) * MINUTE, values, MINUTE)


def show(text, series, max_cells=4_000_000):
    view, options = parse_view(text)
    before = series.values.tobytes()
    result = view.apply(series, options, Context(1200, max_cells))
    assert series.values.tobytes() == before
    assert result.series.values.shape == (len(result.series), len(result.series.times))
    assert len({str(labels) for labels in result.series.labels}) == len(result.series)
    assert len(result.details) in (0, len(result.series))
    json.dumps([result.facts, list(result.details or ()), result.sources], allow_nan=False)
    return result


@pytest.fixture(scope="module")
def shapes():
    return fleet(planted_shapes("halves", each=15, length=120)[0])


def test_each_pattern_is_five_labelled_lines(shapes):
    result = show("patterns segment=1h", shapes)
    assert result.note == "6 patterns cover 100% of the data in 90 series"
    assert result.series.labels == [
        {"pattern": str(number), "size": "15", "stat": stat}
        for number in range(1, 7)
        for stat in ("medoid", "p5", "p95", "min", "max")
    ]
    medoid, p5, p95, lowest, highest = result.series.values[:5]
    assert ((lowest <= p5) & (p5 < p95) & (p95 <= highest)).all()
    assert (medoid == shapes.values[int(result.details[0]["medoid"]["host"][1:])]).all()
    assert result.details[0]["common"] == {"__name__": "cpu"}


def test_a_pattern_is_drawn_over_its_own_interval_only():
    matrix = np.ones((4, 120))
    matrix[:, :60] = np.nan
    result = show("patterns segment=30", fleet(matrix))
    assert (is_sample(result.series.values) == (np.arange(120) >= 60)).all()
    assert [result.details[0][end] // 1000 - START for end in ("from", "to")] == [3600, 7140]


def test_a_number_picks_the_same_group_for_bands_and_members(shapes):
    picks = ("", "pattern=2", "members=2")
    whole, one, members = (show(f"patterns segment=1h {pick}", shapes) for pick in picks)
    assert one.series.labels == whole.series.labels[5:10]
    assert (members.series.values.max(axis=0) == one.series.values[4]).all()
    assert members.series.labels == [shapes.labels[row] for row in members.sources]
    assert one.note.startswith("Pattern 2: 15 series from 2025-01-01T00:00:00Z to ")


def test_a_number_beyond_the_last_pattern_gives_nothing_and_says_so(shapes):
    result = show("patterns segment=1h pattern=7", shapes)
    assert not result.series
    assert result.note.startswith("There is no pattern 7. 6 patterns")


def test_too_high_a_support_is_explained(shapes):
    assert "lower min_support" in show("patterns min_support=500", shapes).note


def test_outliers_come_back_unchanged_and_ranked():
    matrix, strays = fleet_with_strays(500, 200)
    matrix[strays["above"], 5:8] = STORED_NAN, np.nan, np.inf
    series = fleet(matrix)
    result = show("outliers top=3", series)
    assert set(result.sources) == set(strays.values())
    assert result.series.values.tobytes() == matrix[result.sources].tobytes()
    assert result.series.labels == [series.labels[row] for row in result.sources]
    assert [details["rank"] for details in result.details] == [1, 2, 3]
    assert result.note == "Outliers: 3 of 500 series, the furthest strays first"


@pytest.mark.parametrize("line", [np.ones(50), np.sin(np.arange(50))])
def test_a_series_that_is_just_like_a_crowd_is_no_outlier(line):
    matrix = np.tile(line, (30, 1))
    assert show("outliers", fleet(matrix)).sources == []
    matrix[[4, 9]] += [[1], [5]]
    result = show("outliers", fleet(matrix))
    assert result.sources == [9, 4]
    assert result.details[0]["distance"] > result.details[1]["distance"] > 0


def test_like_takes_several_labels_and_a_comma_in_a_value():
    labels = [{"cpu": cpu, "host": host} for cpu in "01" for host in ("a", "b,c:d")]
    labels[2]["host"] = "e"
    series = replace(fleet(np.random.default_rng(0).normal(size=(4, 50))), labels=labels)
    for like, others in {
        "cpu:0": {2, 3},
        "cpu:0,host:a": {1, 2, 3},
        "host:b,c:d": {0, 2},
        "host:b,c:d,cpu:1": {0, 1, 2},
    }.items():
        assert set(show(f"related like={like}", series).sources) == others
    for like, said in {"cpu:0,host:e": "none has all of these", "cpu:0,host:x": "b,c:d"}.items():
        with pytest.raises(BadRequestError, match=said):
            show(f"related like={like}", series)


def test_kurtosis_finds_the_spiky_series():
    matrix = np.random.default_rng(0).normal(size=(30, 200))
    matrix[11, 50] = 20
    assert show("outliers by=kurtosis top=1", fleet(matrix)).sources == [11]


def test_cells_keep_their_labels_and_lie_in_even_columns(shapes):
    result = show("cells columns=30", shapes)
    assert result.series.labels == [shapes.labels[row] for row in result.sources]
    assert set(np.diff(result.series.times)) == {4 * MINUTE}
    column = np.flatnonzero(shapes.times <= result.series.times[1])[-4:]
    means = shapes.values[result.sources][:, column].mean(axis=1)
    assert result.series.values[:, 1] == pytest.approx(means)
    assert np.count_nonzero(np.diff(np.array(result.sources) // 15)) == 5


def test_an_outage_keeps_its_columns_but_gets_no_number():
    matrix = np.ones((3, 10))
    matrix[:, 1:4] = np.nan
    values = show("cells", fleet(matrix)).series.values
    assert is_sample(values).any(axis=0).all()
    assert np.isnan(values[:, 1:4]).all()


def test_cells_fit_the_limit_unless_more_are_asked_for(shapes):
    assert show("cells", shapes, max_cells=3000).series.values.size <= 3000
    with pytest.raises(LimitError):
        show("cells columns=120", shapes, max_cells=3000)


@pytest.mark.parametrize(
    "interval",
    [
        "from=2025-01-01T02:30:00Z to=2025-01-01T02:59:00Z",
        "from=2025-01-01T03:30:00+01:00 to=2025-01-01t02:59:00.5z",
        f"from={START + 9000} to={START + 10_740.5}",
        f"from={(START + 9000) * 1000} to={(START + 10_740) * 1000}",
        "from=now-2h29m to=now-2h",
    ],
)
def test_related_reads_an_interval_in_every_spelling(interval):
    series = fleet(fleet_with_partners(200, 300)[0])
    result = show(f"related like=host:h0 top=2 {interval}", series)
    assert (result.facts["from"], result.facts["to"]) == (
        "2025-01-01T02:30:00Z",
        "2025-01-01T02:59:00Z",
    )
    assert result.series.values.tobytes() == series.values[1:3].tobytes()
    scores = [float(labels.pop("correlation")) for labels in result.series.labels]
    assert scores == pytest.approx([1, -1], abs=0.02)
    assert result.series.labels == series.labels[1:3]


def test_related_says_when_it_follows_a_mean(shapes):
    assert "the mean of 45 series with odd:1" in show("related like=odd:1", shapes).note


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("related", "like is missing"),
        ("related like=host:nobody", "matches no series"),
        ("related like=__name__:cpu", "matches every series"),
        ("related like=host:h0 from=yesterday", "from: .* is not a time"),
        ("related like=host:h0 from=now to=now-1h", "from must be before to"),
        ("related like=host:h0 to=0001-01-01", "between 2025-01-01T00:00:00Z and"),
        ("related like=host:h0 from=99999999999999", "fewer than 3 steps"),
        ("patterns segment=1s", "at least segment=2m"),
        ("patterns segment=0", "above 0"),
        ("patterns segment=soon", "not a duration"),
        ("patterns strength=0", "strength"),
        ("patterns pattern=1 members=2", "keep one"),
        ("outliers top=0", "top"),
    ],
)
def test_a_mistake_is_explained(shapes, text, message):
    with pytest.raises(BadRequestError, match=message):
        show(text, shapes)


def test_a_support_that_would_take_too_long_is_refused():
    with pytest.raises(BadRequestError, match="at least min_support=5"):
        show("patterns segment=1 min_support=1", fleet(np.ones((500, 100))))


@pytest.mark.parametrize(
    ("text", "value", "rows", "note"),
    [
        ("patterns", 1e12, 5, "1 pattern covers 100%"),
        ("patterns", np.nan, 0, "no finite sample"),
        ("outliers", 1e12, 0, "none of the 3 series strays from the rest"),
        ("outliers", STORED_NAN, 0, "none of the 3 series has a finite sample"),
        ("outliers by=kurtosis", 1e12, 0, "none of the 3 series varies"),
        ("cells", np.inf, 0, "3 had no finite sample"),
        ("related like=host:h0", 1e12, 0, "constant or absent"),
        ("related like=host:h0", np.nan, 0, "constant or absent"),
    ],
)
def test_constants_and_gaps_get_a_sensible_reply(text, value, rows, note):
    result = show(text, fleet(np.full((3, 50), value)))
    assert len(result.series) == rows
    assert note in result.note


@pytest.mark.parametrize("length", [1, 50])
@pytest.mark.parametrize("text", ["patterns", "patterns segment=adaptive", "outliers", "cells"])
def test_one_series_is_shown_as_it_is(text, length):
    line = np.arange(float(length))
    assert (show(text, fleet([line])).series.values == line).all()


def test_no_kernel_is_left_to_compile_after_the_warm_up():
    script = """
import numpy as np
from clearline.proxy.pipeline.warm_up import warm_up
from tests.proxy.views.test_fleet_views import fleet, show
from numba.core.dispatcher import Dispatcher
import gc

def signatures():
    kernels = [found for found in gc.get_objects() if isinstance(found, Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

warm_up()
warm = signatures()
for shape in (2, 3), (3, 40), (2100, 50):
    matrix = np.random.default_rng(0).lognormal(size=shape)
    matrix[-1, 1] = np.nan
    series = fleet(matrix)
    series.values.flags.writeable = False
    for text in ("patterns", "patterns segment=1", "outliers normalize=zscore", "cells",
                 "outliers by=kurtosis", "related like=odd:0", "smooth window=shared"):
        show(text, series)
print(signatures() - warm)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
