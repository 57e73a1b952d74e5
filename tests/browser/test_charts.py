"""The chart modules on a page of their own, checked by the pixels that they paint."""

import pytest

PAGE = """<!doctype html>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="theme.css"><link rel="stylesheet" href="charts.css">
<body>"""
RED, CLEAR = [255, 0, 0, 255], [0, 0, 0, 0]


@pytest.fixture
def blank(explorer):
    explorer.page.route(
        "**/ui/blank", lambda route: route.fulfill(body=PAGE, content_type="text/html")
    )
    explorer.page.goto(f"{explorer.url}/ui/blank")
    return explorer


def run(blank, script, argument=None):
    return blank.page.evaluate(
        f"""async given => {{
        const names = ["line-chart", "heatmap", "layers", "value-ticks"];
        const modules = await Promise.all(names.map(name => import(`./chart/${{name}}.js`)));
        const all = Object.assign({{}}, ...modules);
        const placed = chart => (document.body.append(chart.element), chart);
        const red = "rgb(255, 0, 0)";
        {script}
    }}""",
        argument,
    )


def test_a_line_and_a_band_stop_at_a_gap_and_a_lone_sample_shows(blank):
    run(
        blank,
        """const times = [0, 10, 20, 30, 40, 50, 60];
        const at = y => ({times, values: [y, y, null, y, null, y, y], colour: red});
        const behind = [all.bandLayer(at(1), at(2), red)];
        placed(all.createLineChart(".main"))
            .draw([at(5.3)], {x: [0, 60], y: [0, 10], behind, width: 4});""",
    )
    assert [blank.painted(x, 5.3) for x in (5, 15, 25, 30, 35, 45, 55)] == [
        *(RED, CLEAR, CLEAR, RED, CLEAR, CLEAR, RED)
    ]
    assert [blank.painted(x, 1.3) for x in (5, 20, 40, 55)] == [RED, CLEAR, CLEAR, RED]


def test_one_spike_among_far_more_samples_than_pixels_is_painted_to_its_tip(blank):
    run(
        blank,
        """const times = Array.from({length: 100_000}, (_, index) => index);
        const values = times.map(time => ({30_000: 9.3, 70_001: 0.7})[time] ?? 5.3);
        placed(all.createLineChart(".main"))
            .draw([{times, values, colour: red}], {x: [0, 100_000], y: [0, 10], width: 4});""",
    )
    assert [blank.painted(30_000, y) for y in (9.6, 9.2, 7.3, 4.3)] == [CLEAR, RED, RED, CLEAR]
    assert [blank.painted(70_001, y) for y in (6.3, 3.3, 0.8, 0.4)] == [CLEAR, RED, RED, CLEAR]
    assert [blank.painted(50_000, y) for y in (6.3, 5.3, 4.3)] == [CLEAR, RED, CLEAR]


def test_heatmaps_that_share_a_shading_paint_equal_cells_alike(blank):
    run(
        blank,
        """const grids = [4, 90].map(most =>
            ({ends: [10, 20], edges: [0, 1, 2], rows: [[4, null], [1, most]]}));
        const shading = all.shadingOf(grids.flatMap(({rows}) => rows));
        grids.forEach((grid, index) => placed(all.createHeatmap(`.medium.n${index}`))
            .draw(grid, {step: 10, shading, x: [0, 30], y: [0, 4]}));""",
    )
    assert blank.painted(10, 0.4, ".n0") == blank.painted(10, 0.4, ".n1") != CLEAR
    assert blank.painted(20, 1.4, ".n0") != blank.painted(20, 1.4, ".n1")
    assert blank.painted(20, 0.4, ".n0") == blank.painted(10, 2.4, ".n0") == CLEAR
    assert "Series in a cell\n90" in blank.hover(0.66, 0.6, ".n1 .surface")


def test_charts_that_are_erased_give_up_their_canvases(blank):
    counts = run(
        blank,
        """const line = {times: [0, 1], values: [0, 1], colour: red};
        const charts = Array.from({length: 200}, () => placed(all.createLineChart(".small")));
        const count = () => charts.filter(chart => chart.element.querySelector("canvas")).length;
        for (const chart of charts) chart.draw([line], {x: [0, 1]});
        const drawn = count();
        for (const chart of charts.slice(0, 100)) chart.erase();
        charts[0].draw([line], {x: [0, 1]});
        return [drawn, count()];""",
    )
    assert counts == [200, 101]


@pytest.mark.parametrize(
    ("limits", "logarithmic", "texts"),
    [
        ([-0.05, 0.35], False, "0 0.1 0.2 0.3"),
        ([0, 4e9], False, "0 1B 2B 3B 4B"),
        ([1e12, 1e12 + 1.5], False, "1,000,000,000,000 1,000,000,000,000.5"),
        ([1e-9, 5e-9], False, "1e-9 2e-9 3e-9 4e-9"),
        ([0, 1e300], False, "0 2e299 4e299"),
        ([0.5, 2e4], True, "1 10 100 1,000 10K"),
        ([3, 90], True, "5 10 20 50"),
    ],
)
def test_a_value_axis_is_labelled_at_any_size(blank, limits, logarithmic, texts):
    ticks = run(blank, "return all.valueTicks(given[0], 5, given[1]);", [limits, logarithmic])
    assert " ".join(tick["text"] for tick in ticks).startswith(texts)
    run(
        blank,
        """const [y, logarithmic] = given;
        const {createChart} = await import("./chart/chart.js");
        placed(createChart(".main", {})).draw({layers: [], x: [0, 1e6], y, logarithmic});""",
        [limits, logarithmic],
    )
    assert blank.plotted("canvas.getContext('2d').getImageData(0, 0, 40, 500).data.some(Boolean)")
