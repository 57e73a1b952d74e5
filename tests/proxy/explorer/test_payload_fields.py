"""What /frames/ computes for the page beside a view."""

import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from clearline.grafana.frames import line_frame
from clearline.proxy.frames.selections import Box, passes_through
from clearline.proxy.frames.thinning import Thinning, thinned
from clearline.proxy.model.units import MILLISECOND, parse_duration

START, HOUR = 1_709_251_200_000, 3_600_000
MEMORY = 'demo_memory_percent{host=~"host-0[01].."}'
PATTERNS = "patterns segment=6h strength=2"
BOX = {"from": START, "to": START + HOUR, "min": -1, "max": 60}
PICK = {"from": START, "to": START + 9 * HOUR, "series": [{"queue": "queue-00"}], "top": 4}


def body(view, query, **fields):
    targets = [{"target": view, "payload": {"query": query, **fields}}]
    times = {"from": START, "to": START + 24 * HOUR}
    return {"range": times, "maxDataPoints": 300, "targets": targets}


def frames(demo, view, query, **fields):
    return demo.post("/frames/query", json=body(view, query, **fields)).json()


def custom(frame):
    return frame["meta"]["custom"]


def labels(frame):
    return frame["fields"][1]["labels"]


def test_limit_takes_the_same_sample_of_a_fleet_each_time_and_keeps_overlays(demo):
    lines = frames(demo, "raw", MEMORY, limit=40)
    assert (len(lines), custom(lines[0])["matched"]) == (40, 200)
    assert {labels(line)["role"] for line in lines} == {"web", "database", "batch"}
    smoothed = frames(demo, "smooth overlay=raw", MEMORY, limit=40)
    assert smoothed[0]["meta"]["notices"]
    hosts = Counter(labels(line)["host"] for line in smoothed)
    assert hosts == {labels(line)["host"]: 2 for line in lines}


def test_the_pages_of_a_list_hold_each_series_once_and_end_on_the_last(demo):
    pages = [frames(demo, "raw", MEMORY, limit=90, page=page) for page in (1, 2, 3, 9)]
    hosts = [[labels(line)["host"] for line in page] for page in pages]
    assert sorted(hosts[0] + hosts[1] + hosts[2]) == [f"host-{n:04}" for n in range(200)]
    assert hosts[3] == hosts[2]
    assert custom(pages[3][0])["listing"] == {"found": 200, "page": 3, "size": 90}


def test_find_keeps_the_series_whose_labels_hold_every_word(demo):
    lines = frames(demo, "raw", MEMORY, find="Role=batch host-001")
    assert [labels(line)["host"] for line in lines] == ["host-0014", "host-0019"]
    assert custom(lines[0])["matched"] == 200


def test_highest_passes_over_series_that_have_no_value_or_have_ended():
    rows = {"empty": [np.nan] * 4, "ended": [5, 5, np.nan, np.nan], "high": [9, 9, 9, 0]}
    rows |= {"low": [0, 0, 0, 1], "rising": [0, 0, 0, 2]}
    lines = [line_frame("A", "", {"n": n}, np.arange(4), np.array(v)) for n, v in rows.items()]

    def kept(some, **more):
        asked = Thinning(limit=2, keep="highest", **more)
        return [labels(line)["n"] for line in thinned(some, asked)]

    assert kept(lines) == ["high", "rising"]
    assert kept(lines, until=1) == ["ended", "high"]
    assert kept(lines[:1]) == ["empty"]


def test_where_keeps_the_lines_with_its_labels(demo):
    lines = frames(demo, "raw", MEMORY, where={"role": "batch"})
    assert [labels(line)["role"] for line in lines] == ["batch"] * 40
    lines = frames(demo, "raw", MEMORY, where=[{"host": "host-0003"}, {"role": "batch"}])
    assert len(lines) == 41
    (nothing,) = frames(demo, "smooth", MEMORY, where={"role": "none"}, curves=True, box=None)
    assert (nothing["fields"], custom(nothing)["matched"]) == ([], 0)


def test_the_curves_lead_to_the_window_that_smooth_took(demo):
    (line,) = frames(demo, "smooth sticky=off width=100", "demo_latency_milliseconds", curves=True)
    curves = {name: np.array(values) for name, values in custom(line)["curves"].items()}
    rough = np.where(curves["kurtosis"] >= curves["floor"], curves["roughness"], np.inf)
    assert rough.argmin() > 0
    window = parse_duration(custom(line)["window"]) / MILLISECOND
    assert curves["windows"][rough.argmin()] == window


def test_a_box_finds_the_lines_that_a_fine_drawing_puts_inside_it():
    random, times = np.random.default_rng(0), np.arange(12.0)
    values = random.normal(size=(200, 12))
    values[random.random(values.shape) < 0.2] = np.nan
    for _ in range(30):
        start, low = random.uniform(-2, 12), random.uniform(-2, 2)
        box = Box(**{"from": start, "to": start + random.uniform(0, 3)}, min=low, max=low + 0.1)
        fine = np.union1d(np.linspace(box.start, box.end, 2000), times)
        fine = fine[(fine >= max(0, box.start)) & (fine <= min(11, box.end))]
        drawn = np.array([np.interp(fine, times, line) for line in values])
        inside = ((drawn >= box.min) & (drawn <= box.max)).any(axis=1)
        assert passes_through(box, times, values).tolist() == inside.tolist()


def test_a_box_counts_every_series_and_sends_only_its_top(demo):
    density, *lines = frames(demo, "density", MEMORY, box=BOX | {"max": 100, "top": 7})
    assert (custom(density)["in_box"], len(lines)) == (200, 7)
    assert density["fields"] == frames(demo, "density", MEMORY)[0]["fields"]


def test_a_box_on_a_density_of_zscores_is_in_zscores(demo):
    _, line = frames(demo, "density normalize=zscore", MEMORY, box=BOX | {"max": 1, "top": 1})
    assert np.std(line["fields"][1]["values"]) == pytest.approx(1)


def test_a_split_and_its_densities_share_out_exactly_the_members_of_each_pattern(demo):
    reply = frames(demo, PATTERNS, MEMORY, split="role", densities=True)
    grids = [frame for frame in reply if custom(frame).get("part") == "density"]
    assert len(reply) == 6 * len(grids)
    for number in (1, 2, 3, 4):
        members = frames(demo, f"{PATTERNS} members={number}", MEMORY)
        own = [custom(grid) for grid in grids if custom(grid)["pattern"] == number]
        assert {c["split"]: c["size"] for c in own} == Counter(labels(m)["role"] for m in members)
    for grid in grids:
        columns = np.reshape(grid["fields"][-1]["values"], (-1, len(custom(grid)["edges"]) - 1))
        assert columns.sum(axis=1) == pytest.approx(custom(grid)["size"], abs=0.05)


def test_a_split_by_a_label_with_many_values_shows_a_few_and_says_how_many_there_are(demo):
    reply = frames(demo, PATTERNS, MEMORY, split="host")
    assert len({custom(frame)["split"] for frame in reply}) == 8
    assert custom(reply[0])["split_values"] == 200


def test_correlate_ranks_all_series_as_related_does_even_those_beyond_the_limit(demo):
    _, *ranked = frames(demo, "cells", "demo_queue_depth", correlate=PICK, limit=1)
    view = f"related like=queue:queue-00 top=4 from={PICK['from']} to={PICK['to']}"
    related = frames(demo, view, "demo_queue_depth")
    assert [(labels(f)["queue"], custom(f)["score"]) for f in ranked] == [
        (labels(f)["queue"], custom(f)["score"]) for f in related
    ]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"limit": 0}, '"limit"'),
        ({"page": 0}, '"page"'),
        ({"keep": "lowest"}, "'sample' or 'highest'"),
        ({"box": BOX | {"min": 99}}, "min is above max"),
        ({"box": BOX | {"top": 10_000}}, '"box.top"'),
        ({"box": {"from": 1}}, '"box.to"'),
        ({"correlate": PICK | {"to": 0}}, "from is after to"),
        ({"correlate": PICK | {"series": []}}, '"correlate.series"'),
    ],
)
def test_a_wrong_field_is_named_in_the_error(demo, fields, said):
    (frame,) = frames(demo, "density", MEMORY, **fields)
    assert custom(frame)["status"] == 400
    assert said in frame["meta"]["notices"][0]["text"]


COUNT_KERNELS = """
import gc, json, sys
from numba.core.dispatcher import Dispatcher
from tests.support.proxy import proxy_for

def compiled():
    kernels = [k for k in gc.get_objects() if issubclass(type(k), Dispatcher)]
    return {(k.__name__, str(types)) for k in kernels for types in k.signatures}

with proxy_for(sys.argv[1]) as client:
    before = compiled()
    for body in json.loads(sys.argv[2]):
        assert '"error"' not in client.post("/frames/query", json=body).text
    assert before and compiled() == before, compiled() - before
"""


def test_no_field_compiles_a_kernel_inside_a_request(demo, pytestconfig):
    bodies = [
        body("smooth", MEMORY, curves=True),
        body("density normalize=zscore", MEMORY, box=BOX),
        body(f"{PATTERNS} normalize=zscore", MEMORY, split="role", densities=True),
        body("cells", "demo_queue_depth", correlate=PICK),
    ]
    command = [sys.executable, "-c", COUNT_KERNELS, str(demo.base_url), json.dumps(bodies)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.returncode == 0, done.stderr
