// A panel's raw side and Clearline's, on the same axes and in the same colours.

import { faded, seriesColour } from "../chart/colours.js";
import { createHeatmap, isLogarithmic, shadingOf } from "../chart/heatmap.js";
import { bandLayer } from "../chart/layers.js";
import { createLineChart } from "../chart/line-chart.js";
import { element } from "../dom.js";
import { counted, extent, padded } from "../numbers.js";
import { arranged, withTimes } from "./stacks.js";
import { formatIn } from "./units.js";

const MARGIN = { left: 30, right: 6, top: 6, bottom: 20 };
const MOST_NAMED = 12;
const CROWD = 30;

function caption(name, { lines, series }) {
  const sample = lines.length < series ? `${lines.length} of ` : "";
  const count = series > MOST_NAMED ? `${sample}${counted(series, "series")}` : "";
  return element("figcaption", {}, element("b", {}, name), count);
}

function numbers({ unit }, { changed }, { raw, through }) {
  const list = ({ lines }) =>
    element(
      "ul.values",
      { title: "The newest value" },
      ...lines.slice(0, MOST_NAMED).map(({ name, values }) => {
        const value = values.findLast((one) => one !== null) ?? NaN;
        const label = lines.length > 1 && element("span.name", {}, name);
        return element("li", {}, label, element("b", {}, formatIn(unit, value, 3)));
      }),
    );
  const side = (name, data) => element("figure", {}, caption(name, data), list(data));
  const both = () => element("div.sides", {}, side("Raw", raw), side("Clearline", through));
  return { elements: [changed ? both() : list(through)], draw() {}, erase() {} };
}

function valueAxis(picture, sides, isArranged) {
  const edges = picture.grids.map((grid) => grid.edges);
  if (edges.length) return extent([picture.range ?? [], ...edges]);
  const [low, high] = isArranged
    ? extent([[0], ...sides.flat().map((line) => line.values)])
    : (picture.range ?? [0, 1]);
  const [bottom, top] = padded([low, high]);
  return [low >= 0 ? Math.max(0, bottom) : bottom, top];
}

export function createSides(tile, result, picture) {
  if (tile.numbers) return numbers(tile, result, picture);
  const { raw, through, grids } = picture;
  // A stack of some of the series, or of other ones, would say nothing about the whole.
  const isWhole = raw.lines.length === raw.series && through.series === raw.series && !grids.length;
  const isArranged = isWhole && raw.lines.some((line) => line.stack || line.flipped);
  const isStacked = isWhole && raw.lines.some((line) => line.stack);
  const sides = [raw, through]
    .map(({ lines }) => lines.map((line) => withTimes(line, tile.connected)))
    .map((lines) => (isArranged ? arranged(lines, tile.percent) : lines));
  const keys = [...new Set(sides.flat().map((line) => line.key))];
  const colourOf = ({ key, labels }) =>
    seriesColour(labels.pattern && labels.stat ? labels.pattern - 1 : keys.indexOf(key));
  const spell = (value) => formatIn(isStacked && tile.percent ? "percentunit" : tile.unit, value);
  const options = { margin: MARGIN, spell };
  const lineCharts = [createLineChart("", options), createLineChart("", options)];
  const heatmaps = grids.map(() => createHeatmap("", options));
  const right = [...(sides[1].length || !grids.length ? [lineCharts[1]] : []), ...heatmaps];
  const legend = element("ul.names");
  const [x, y] = [result.times, valueAxis(picture, sides, isArranged)];
  const logarithmic = y[0] > 0 && grids.some(isLogarithmic);

  function drawLines(chart, lines) {
    const isCrowd = lines.length >= CROWD;
    const coloured = lines.map((line) => {
      const isFaint = line.labels.overlay || (line.labels.pattern && line.labels.stat !== "medoid");
      const opacity = isFaint ? 0.3 : isCrowd && !line.labels.pattern ? 0.6 : 1;
      return { ...line, colour: faded(colourOf(line), opacity) };
    });
    const fill = (line) =>
      bandLayer({ times: line.times, values: line.floor }, line, faded(colourOf(line), 0.25));
    const behind = lines.filter((line) => line.floor).map(fill);
    chart.draw(coloured, { x, y, logarithmic, behind, width: isCrowd || isStacked ? 1 : 1.25 });
  }

  function draw() {
    const named = sides[1].length <= MOST_NAMED ? sides[1] : [];
    const swatch = (line) => element("i.swatch", { style: { background: colourOf(line) } });
    legend.replaceChildren(...named.map((line) => element("li", { title: line.name }, swatch(line), line.name)));
    if (grids.length) legend.append(element("li.key-text", {}, "Colour shows how many series pass through."));
    lineCharts.forEach((chart, side) => chart.element.isConnected && drawLines(chart, sides[side]));
    grids.forEach((grid, index) => {
      const shading = shadingOf(grid.rows, grid.note);
      heatmaps[index].draw(grid, { step: grid.step, x, y, shading });
    });
  }

  const figure = (name, data, charts) =>
    element("figure", {}, caption(name, data), ...charts.map((chart) => chart.element));
  const figures = [figure("Raw", raw, [lineCharts[0]]), figure("Clearline", through, right)];
  return {
    elements: [element("div.sides", {}, ...figures), legend],
    draw,
    erase: () => [...lineCharts, ...heatmaps].forEach((chart) => chart.erase()),
  };
}
