// A row of colours for each series, as a Heatmap panel shows the view `cells`.

import { createChart } from "../shared/chart/chart.js";
import { colourAt, viridis } from "../shared/chart/colours.js";
import { sidesOf } from "../shared/chart/heatmap.js";
import { heatmapLayer } from "../shared/chart/layers.js";
import { gutterFor } from "../shared/chart/row-names.js";
import { drawRowNames } from "../shared/chart/short-names.js";
import { element } from "../shared/dom.js";
import { clamp, extent, nearest } from "../shared/numbers.js";
import { formatTime } from "../shared/time.js";

export function createRows(lines, { margin, spell }) {
  const times = [...new Set(lines.flatMap((line) => line.times))].sort((a, b) => a - b);
  const rows = lines.map((line) => {
    const byTime = new Map(line.times.map((time, index) => [time, line.values[index]]));
    return times.map((time) => byTime.get(time) ?? null);
  });
  const [low, high] = extent(rows);

  function describe(time, height) {
    const [row, column] = [clamp(Math.floor(height), 0, rows.length - 1), nearest(times, time)];
    const value = rows[row][column];
    const colour = value !== null && colourAt(viridis(), (value - low) / (high - low || 1));
    const told = { name: lines[row].name, value: spell(value), colour };
    return { title: formatTime(times[column]), rows: [told] };
  }

  const chart = createChart(".rows", { describe, margin });
  const names = chart.element.appendChild(element("div.row-names"));

  function draw(x) {
    const sides = sidesOf(times, times[1] - times[0] || x[1] - x[0]);
    const shading = { scale: viridis(), range: [low, high] };
    const layers = [heatmapLayer(sides, [...rows.keys(), rows.length], rows, shading)];
    const gutter = gutterFor(lines, chart.element.clientWidth);
    chart.draw({ layers, x, y: [0, rows.length], gutter });
    Object.assign(names.style, { inset: chart.surface.style.inset, left: 0, width: `${gutter}px` });
    drawRowNames(names, lines.toReversed(), chart.surface.clientHeight, gutter);
  }

  return { ...chart, draw };
}
