// The density of a fleet, and the series that pass through a box on it.

import { createChart } from "../chart/chart.js";
import { colourAt, densityScale, divergingScale, faded } from "../chart/colours.js";
import { heading, segmented, toolbar } from "../chart/controls.js";
import { createLegend } from "../chart/legend.js";
import { createSeriesList } from "../chart/series-list.js";
import { fullHeight } from "../chart/surface.js";
import { heatmapTrace, linesNear, lineTrace } from "../chart/traces.js";
import { button, element } from "../dom.js";
import { sidesOf } from "../frames.js";
import { named } from "../labels.js";
import { counted, extent, formatNumber, formatRoughly, tidy } from "../numbers.js";
import { current, objectIn, update } from "../state.js";
import { colour } from "../theme.js";
import { formatPeriod, formatTime } from "../time.js";

const UNSCALED = { sqrt: (size) => size ** 2, log: Math.expm1 };
const FLAT_DRAG = 0.04; // of the height: a flatter box zooms time alone
const FEW = 8;

const clear = () => update({ box: "", line: "" });
const cellOf = (sides, value) =>
  sides.findLastIndex((side, index) => side <= value && index < sides.length - 1);

/** How cells become colours and words. The server has put them on the colour scale already. */
function shadingOf(grid, note, state) {
  const unscaled = UNSCALED[/on a (\w+) colour scale/.exec(note)?.[1]] ?? ((size) => size);
  const amount = (cell) => Math.sign(cell) * unscaled(Math.abs(cell));
  // Whatever lies beyond min and max piles up in the edge rows, and must not set the scale.
  const inner = grid.rows.slice(state["o.min"] ? 1 : 0, state["o.max"] ? -1 : undefined);
  const [low, high] = extent(inner);
  if (!note.includes(" less that of ")) {
    const spell = (cell) => (cell ? formatRoughly(amount(cell)) : "> 0");
    return { title: "Series in a cell", scale: densityScale(), range: [0, high], spell };
  }
  const reach = Math.max(-low, high);
  const spell = (cell) => `${cell > 0 ? "+" : ""}${formatRoughly(100 * amount(cell))}%`;
  return { title: "Difference in share", scale: divergingScale(), range: [-reach, reach], spell };
}

function boxedTraces(lines, chosen) {
  const front = lines.filter((line) => (chosen ? line.name === chosen : lines.length <= FEW));
  const rest = lines.filter((line) => !front.includes(line));
  return [
    ...rest.map((line) => lineTrace(line, faded(colour("picked"), front.length ? 0.2 : 0.45), 1)),
    ...front.map((line) => lineTrace(line, colour("card"), 3.5)),
    ...front.map((line) => lineTrace(line, colour("picked"), 1.5)),
  ];
}

export function createDensity() {
  const tool = segmented("Drag to", "drag", { select: "Select series", zoom: "Zoom" });
  const isZooming = () => tool.valueIn(current()) === "zoom";
  let grid, sides, shading, boxed;

  function describe(time, height, reach) {
    const [column, row] = [cellOf(sides, time), cellOf(grid.edges, height)];
    if (column < 0 || row < 0 || time > sides.at(-1)) return null;
    const [cell, [low, high]] = [grid.rows[row][column], shading.range];
    const tint = cell && colourAt(shading.scale, (cell - low) / (high - low));
    const rows = [
      {
        name: "Value",
        value: `${formatNumber(grid.edges[row])} to ${formatNumber(grid.edges[row + 1])}`,
      },
      { name: shading.title, value: cell ? shading.spell(cell) : "none", colour: tint },
    ];
    const [near] = linesNear(boxed, time, height);
    if (near && Math.abs(near.value - height) <= reach) {
      rows.push({
        name: near.line.name,
        value: formatNumber(near.value),
        colour: colour("picked"),
      });
    }
    return { title: formatTime(grid.ends[column]), rows };
  }

  function onDrag({ from, to, isFullHeight, ...values }) {
    const span = Math.min(values.max - values.min, isLogarithmic(grid) ? values.min : Infinity);
    const [min, max] = [values.min, values.max].map((value) => tidy(value, span));
    if (!isZooming()) update({ box: JSON.stringify({ from, to, min, max }), line: "" });
    else if (isFullHeight) chart.zoom(from, to);
    else chart.zoom(from, to, [min, max], { "o.min": String(min), "o.max": String(max) });
  }

  const shape = (box) => (isZooming() && box.bottom - box.top < FLAT_DRAG ? fullHeight(box) : box);
  const chart = createChart(".main.density", {
    label: "Density",
    describe,
    onDrag,
    shape,
    onEscape: clear,
  });
  const [legend, list] = [createLegend(), createSeriesList()];
  const head = heading(button(".quiet", { onclick: clear }, "Clear"));
  const edgeNote = element("span.hint", {}, "The edge rows also count what lies beyond them.");
  const found = element("section.part.found", {}, head.element, list.element);

  function draw(reply, state) {
    [grid] = reply.grids;
    [sides, boxed] = [sidesOf(grid.ends, reply.step), named(reply.boxed)];
    shading = shadingOf(grid, reply.notes[0], state);
    const [box, [low, high]] = [objectIn(state.box), shading.range];
    const outline = { color: colour("text"), width: 1.5 };
    tool.sync(state);
    found.hidden = !box; // The chart makes room for the list, so this comes before drawing.
    edgeNote.hidden = !(state["o.min"] || state["o.max"]);
    legend.draw(shading.title, shading.scale, (share) => shading.spell(low + (high - low) * share));
    const heatmap = heatmapTrace(sides, grid.edges, grid.rows, shading.scale, shading.range);
    chart.draw({
      traces: [{ ...heatmap, opacity: boxed.length ? 0.6 : 1 }, ...boxedTraces(boxed, state.line)],
      x: [sides[0], sides.at(-1)],
      y: [grid.edges[0], grid.edges.at(-1)],
      logarithmic: isLogarithmic(grid),
      shapes: box
        ? [{ type: "rect", x0: box.from, x1: box.to, y0: box.min, y1: box.max, line: outline }]
        : [],
    });
    if (!box) return;
    const sample = boxed.length < reply.inBox ? ` · showing ${boxed.length} of them` : "";
    head.title.textContent = `${counted(reply.inBox, "series")} in the box`;
    head.detail.textContent = `${formatPeriod(box.from, box.to)} · ${formatNumber(box.min)} to ${formatNumber(box.max)}${sample}`;
    list.draw(boxed, state.line);
  }

  return { elements: [toolbar(tool, edgeNote, legend), chart.element, found], draw };
}

const isLogarithmic = ({ edges }) =>
  edges[0] > 0 && edges.at(-1) - edges.at(-2) > 1.05 * (edges[1] - edges[0]);
