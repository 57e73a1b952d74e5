// The density of a fleet, and the series that pass through a box on it.

import { faded } from "../chart/colours.js";
import { createHeatmap, isLogarithmic, shadingOf } from "../chart/heatmap.js";
import { boxLayer, lineLayer } from "../chart/layers.js";
import { createLegend } from "../chart/legend.js";
import { fullHeight } from "../chart/surface.js";
import { button, element } from "../dom.js";
import { named } from "../labels.js";
import { counted, formatNumber, tidy } from "../numbers.js";
import { current, objectIn, update } from "../state.js";
import { colour } from "../theme.js";
import { formatPeriod } from "../time.js";
import { resetZoom, zoomTo } from "../zoom.js";
import { heading, segmented, toolbar } from "./controls.js";
import { createSeriesList } from "./series-list.js";

const FLAT_DRAG = 0.04; // of the height: a flatter box zooms time alone
const FEW = 8;

const clear = () => update({ box: "", line: "" });

function boxedLayers(lines, chosen) {
  const front = lines.filter((line) => (chosen ? line.name === chosen : lines.length <= FEW));
  const rest = lines.filter((line) => !front.includes(line));
  return [
    ...rest.map((line) => lineLayer(line, faded(colour("picked"), front.length ? 0.2 : 0.45), 1)),
    ...front.map((line) => lineLayer(line, colour("card"), 3.5)),
    ...front.map((line) => lineLayer(line, colour("picked"), 1.5)),
  ];
}

export function createDensity() {
  const tool = segmented("Drag to", "drag", { select: "Select series", zoom: "Zoom" });
  const isZooming = () => tool.valueIn(current()) === "zoom";
  let grid;

  function onDrag({ from, to, isFullHeight, ...values }) {
    const span = Math.min(values.max - values.min, isLogarithmic(grid) ? values.min : Infinity);
    const [min, max] = [values.min, values.max].map((value) => tidy(value, span));
    if (!isZooming()) update({ box: JSON.stringify({ from, to, min, max }), line: "" });
    else if (isFullHeight) {
      if (zoomTo(from, to)) chart.stretch([from, to]);
    } else if (zoomTo(from, to, { "o.min": String(min), "o.max": String(max) })) {
      chart.stretch([from, to], [min, max]);
    }
  }

  const shape = (box) => (isZooming() && box.bottom - box.top < FLAT_DRAG ? fullHeight(box) : box);
  const chart = createHeatmap(".main", {
    label: "Density",
    onDrag,
    shape,
    onReset: resetZoom,
    onEscape: clear,
  });
  const [legend, list] = [createLegend(), createSeriesList()];
  const head = heading(button(".quiet", { onclick: clear }, "Clear"));
  const edgeNote = element("span.hint", {}, "The edge rows also count what lies beyond them.");
  const found = element("section.part.found", {}, head.element, list.element);

  function draw(reply, state) {
    [grid] = reply.grids;
    const [boxed, box] = [named(reply.boxed), objectIn(state.box)];
    // Whatever lies beyond min and max piles up in the edge rows, and must not set the scale.
    const inner = grid.rows.slice(state["o.min"] ? 1 : 0, state["o.max"] ? -1 : undefined);
    const shading = shadingOf(inner, reply.notes[0]);
    tool.sync(state);
    found.hidden = !box; // The chart makes room for the list, so this comes before drawing.
    edgeNote.hidden = !(state["o.min"] || state["o.max"]);
    legend.drawShading(shading);
    const over = boxedLayers(boxed, state.line);
    if (box) over.push(boxLayer(box, colour("text")));
    chart.draw(grid, { step: reply.step, shading, over, lines: boxed });
    if (!box) return;
    const sample = boxed.length < reply.inBox ? ` · showing ${boxed.length} of them` : "";
    head.title.textContent = `${counted(reply.inBox, "series")} in the box`;
    head.detail.textContent = `${formatPeriod(box.from, box.to)} · ${formatNumber(box.min)} to ${formatNumber(box.max)}${sample}`;
    list.draw(boxed, state.line);
  }

  return { elements: [toolbar(tool, edgeNote, legend), chart.element, found], draw };
}
