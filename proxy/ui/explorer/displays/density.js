// The density of a fleet, and the series that pass through a box on it.

import { faded } from "../../shared/chart/colours.js";
import { createHeatmap, isLogarithmic, shadingOf } from "../../shared/chart/heatmap.js";
import { boxLayer, lineLayer } from "../../shared/chart/layers.js";
import { createLegend } from "../../shared/chart/legend.js";
import { fullHeight } from "../../shared/chart/surface.js";
import { button, element } from "../../shared/dom.js";
import { counted, formatNumber, tidy } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatPeriod } from "../../shared/time.js";
import { named } from "../labels.js";
import { current, objectIn, update } from "../state.js";
import { resetZoom, zoomTo } from "../zoom.js";
import { heading, toolbar } from "./controls.js";
import { createPager } from "./pager.js";
import { createSeriesList } from "./series-list.js";
import { dragTool, explainStretch } from "./time-drag.js";

const FLAT_DRAG = 0.04; // of the height: a flatter box zooms or explains time alone
const FEW = 8;

const clear = () => update({ box: "" });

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
  const tool = dragTool({ select: "Select series", zoom: "Zoom" });
  let grid;

  function onDrag({ from, to, isFullHeight, ...values }) {
    const span = Math.min(values.max - values.min, isLogarithmic(grid) ? values.min : Infinity);
    const [min, max] = [values.min, values.max].map((value) => tidy(value, span));
    const [box, use] = [{ from, to, min, max }, tool.chosen()];
    // `explain` reads values in the query's own unit, which z-scores are not.
    const isBand = !isFullHeight && current()["o.normalize"] !== "zscore";
    if (use === "select") update({ box: JSON.stringify(box) });
    else if (use === "explain") explainStretch(isBand ? box : { from, to });
    else if (isFullHeight) {
      if (zoomTo(from, to)) chart.stretch([from, to]);
    } else if (zoomTo(from, to, { "o.min": String(min), "o.max": String(max) })) {
      chart.stretch([from, to], [min, max]);
    }
  }

  const shape = (box) =>
    tool.chosen() !== "select" && box.bottom - box.top < FLAT_DRAG ? fullHeight(box) : box;
  const chart = createHeatmap(".main", {
    label: "Density",
    onDrag,
    shape,
    onReset: resetZoom,
    onEscape: clear,
  });
  const [legend, list] = [createLegend(), createSeriesList()];
  const [pager, inCommon] = [createPager({ canFind: true }), element("p.in-common")];
  const head = heading(button(".quiet", { onclick: clear }, "Clear"));
  const edgeNote = element("span.hint", {}, "The edge rows also count what lies beyond them.");
  const parts = [head.element, inCommon, list.element, pager.element];
  const found = element("section.part.found", {}, ...parts);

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
    head.title.textContent = reply.unlisted
      ? "Too many series to look through"
      : `${counted(reply.inBox, "series")} in the box`;
    head.detail.textContent = `${formatPeriod(box.from, box.to)} · ${formatNumber(box.min)} to ${formatNumber(box.max)}`;
    inCommon.textContent = reply.unlisted ? `${reply.unlisted}.` : reply.inCommon;
    pager.draw(reply.boxListing, state);
    list.draw(boxed, state.line);
  }

  return { elements: [toolbar(tool, edgeNote, legend), chart.element, found], draw };
}
