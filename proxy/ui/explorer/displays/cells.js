// A row for each series, as Grafana's Heatmap panel shows the view `cells`.

import { createChart } from "../../shared/chart/chart.js";
import { colourAt, viridis } from "../../shared/chart/colours.js";
import { sidesOf } from "../../shared/chart/heatmap.js";
import { heatmapLayer } from "../../shared/chart/layers.js";
import { createLegend } from "../../shared/chart/legend.js";
import { gutterFor } from "../../shared/chart/row-names.js";
import { drawRowNames } from "../../shared/chart/short-names.js";
import { element } from "../../shared/dom.js";
import { clamp, extent, formatNumber, nearest } from "../../shared/numbers.js";
import { formatTime } from "../../shared/time.js";
import { onOneGrid } from "../frames.js";
import { named } from "../labels.js";
import { zooming } from "../zoom.js";
import { createRowOrder, toolbar } from "./controls.js";
import { createPager } from "./pager.js";

export function createCells() {
  let lines, sides, low, high;

  function describe(time, height) {
    const line = lines[clamp(Math.floor(height), 0, lines.length - 1)];
    const column = nearest(
      line.times,
      time + (sides[1] - sides[0]) / 2 - (sides[1] - line.times[0]),
    );
    const value = line.values[column];
    const colour = value !== null && colourAt(viridis(), (value - low) / (high - low || 1));
    const rows = [{ name: line.name, value: formatNumber(value), colour }];
    return { title: formatTime(line.times[column]), rows, footer: line.rest };
  }

  const zoom = zooming((x) => chart.stretch(x));
  const chart = createChart(".main.rows", { label: "Cells", describe, ...zoom });
  const [legend, order, pager] = [createLegend(), createRowOrder(), createPager()];
  const names = chart.element.appendChild(element("div.row-names"));

  function draw(reply, state) {
    const fromTheTop = order.sorted(named(onOneGrid(reply).lines).toReversed(), state);
    lines = fromTheTop.toReversed();
    sides = sidesOf(lines[0].times, reply.step);
    const rows = lines.map(({ values }) => values);
    [low, high] = extent(rows);
    const left = gutterFor(lines, chart.element.clientWidth);
    legend.drawValues([low, high], state["o.normalize"] === "zscore");
    const shading = { scale: viridis(), range: [low, high] };
    chart.draw({
      layers: [heatmapLayer(sides, [...rows.keys(), rows.length], rows, shading)],
      x: [sides[0], sides.at(-1)],
      y: [0, rows.length],
      gutter: left,
    });
    Object.assign(names.style, { inset: chart.surface.style.inset, left: 0, width: `${left}px` });
    drawRowNames(names, fromTheTop, chart.surface.clientHeight, left);
    pager.draw(reply.listing, state);
  }

  return { elements: [toolbar(order, legend), chart.element, pager.element], draw };
}
