// A panel's raw side and Clearline's, in the same colours, over their legend.

import { createHeatmap, isLogarithmic, shadingOf } from "../shared/chart/heatmap.js";
import { createLineChart } from "../shared/chart/line-chart.js";
import { element } from "../shared/dom.js";
import { fittedAxis } from "./axes.js";
import { colouring } from "./line-colours.js";
import { arranged, drawLines, withTimes } from "./lines.js";
import { caption, createList, seriesIn } from "./lists.js";
import { createRows } from "./rows.js";
import { formatIn } from "./units.js";

const MARGIN = { left: 30, right: 6, top: 6, bottom: 20 };

/** Each of the panel's axes, fitted to these sides and densities. */
const axesFor = (axes, sides, grids) =>
  axes.map((settings, axis) => {
    const lines = sides.flatMap((side) => side.drawn).filter((line) => line.axis === axis);
    const values = lines.flatMap((line) => [line.values, line.stack ? [0] : []]);
    const own = grids.filter((grid) => grid.axis === axis);
    const logarithmic = settings.logarithmic || own.some(isLogarithmic);
    const all = [...values, ...sides.map((side) => side.beyond[axis])];
    return fittedAxis({ ...settings, logarithmic }, all, own.map((grid) => grid.edges));
  });

function legendEntry(line, colour) {
  const swatch = element("i.swatch", { style: { background: colour } });
  const title = line.hidden ? `${line.name} (the panel hides it)` : line.name;
  return element(line.hidden ? "li.struck" : "li", { title }, swatch, element("span", {}, line.name));
}

export function createSides(result, picture) {
  const { axes, grids } = picture;
  const sides = [picture.raw, picture.through].map((side) => {
    const lines = side.lines.filter((line) => !line.hidden).map(withTimes);
    return { ...side, drawn: arranged(lines) };
  });
  const [raw, through] = sides;
  const spellIn = (unit) => (value) => formatIn(unit, value);
  const lineChart = () => createLineChart("", { margin: MARGIN });
  const hasRows = picture.as_rows && through.drawn.length > 0;
  const rows = hasRows && createRows(through.drawn, { margin: MARGIN, spell: spellIn(axes[0].unit) });
  const hasLines = !hasRows && (through.lines.length > 0 || !grids.length);
  const lineCharts = hasLines ? [lineChart(), lineChart()] : [lineChart()];
  const heatmaps = grids.map(({ unit }) => createHeatmap("", { margin: MARGIN, spell: spellIn(unit) }));
  const charts = [...lineCharts, ...heatmaps, ...(rows ? [rows] : [])];
  const legend = createList(".names");
  const colourOf = colouring(raw.lines, through.lines);
  const chosen = new Set(through.series < raw.series ? through.lines.map(({ key }) => key) : []);

  function drawLegend() {
    const listed = hasLines ? through.lines.filter((line) => line.in_legend) : [];
    const meanings = grids.map(({ rows: cells, note }) => shadingOf(cells, note).title);
    const key = [...new Set(hasRows ? ["Value"] : meanings)].map((meaning) =>
      element("li.aside", {}, `Colour: ${meaning.toLowerCase()}`),
    );
    const missing = hasLines ? through.series - seriesIn(through.lines) : 0;
    legend.fill([...key, ...listed.map((line) => legendEntry(line, colourOf(line)))], missing);
  }

  function draw(ownAxes) {
    drawLegend(); // first, as the charts get the room that it leaves
    const x = result.times;
    const shared = !ownAxes && axesFor(axes, sides, grids);
    lineCharts.forEach((chart, side) => {
      const fitted = shared || axesFor(axes, [sides[side]], []);
      const inFront = (line) => chosen.has(line.key);
      drawLines(chart, sides[side].drawn, { x, settings: axes, fitted, colourOf, inFront });
    });
    grids.forEach((grid, index) => {
      const { y, unit } = shared[grid.axis] ?? fittedAxis({ unit: grid.unit }, [], [grid.edges]);
      const shading = shadingOf(grid.rows, grid.note);
      heatmaps[index].draw(grid, { step: grid.step, x, y, unit, shading });
    });
    if (rows) rows.draw(x);
  }

  const figure = (name, side, own) =>
    element("figure", {}, caption(name, side), ...own.map((chart) => chart.element));
  const figures = [figure("Raw", raw, charts.slice(0, 1)), figure("Clearline", through, charts.slice(1))];
  return {
    elements: [element("div.sides", {}, ...figures), legend.element],
    draw,
    erase: () => charts.forEach((chart) => chart.erase()),
  };
}
