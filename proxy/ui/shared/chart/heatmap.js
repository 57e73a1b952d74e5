// A density as a heatmap, with lines that may lie over it.

import { extent, formatNumber, formatRoughly } from "../numbers.js";
import { colour } from "../theme.js";
import { formatTime } from "../time.js";
import { createChart } from "./chart.js";
import { colourAt, densityScale, divergingScale } from "./colours.js";
import { heatmapLayer, linesNear } from "./layers.js";

const UNSCALED = { sqrt: (size) => size ** 2, log: Math.expm1 };

const cellOf = (sides, value) =>
  sides.findLastIndex((side, index) => side <= value && index < sides.length - 1);

export const isLogarithmic = ({ edges }) =>
  edges[0] > 0 && edges.at(-1) - edges.at(-2) > 1.05 * (edges[1] - edges[0]);

/** The sides of columns that are stamped with their last step, each step centred on its time. */
export function sidesOf(ends, step) {
  const width = ends.length > 1 ? ends[1] - ends[0] : step;
  return [ends[0] - width, ...ends].map((end) => end + Math.min(step, width) / 2);
}

/**
 * How cells become colours and words. Pictures share their colours if it is given the rows of all
 * of them. The server has put the cells on a colour scale already, which its `note` names.
 */
export function shadingOf(rows, note = "") {
  const unscaled = UNSCALED[/on a (\w+) colour scale/.exec(note)?.[1]] ?? ((size) => size);
  const amount = (cell) => Math.sign(cell) * unscaled(Math.abs(cell));
  const [low, high] = extent(rows);
  if (!note.includes(" less that of ")) {
    const spell = (cell) => (cell ? formatRoughly(amount(cell)) : "> 0");
    return { title: "Series in a cell", scale: densityScale(), range: [0, high], spell };
  }
  const reach = Math.max(-low, high);
  const spell = (cell) => `${cell > 0 ? "+" : ""}${formatRoughly(100 * amount(cell))}%`;
  return { title: "Difference in share", scale: divergingScale(), range: [-reach, reach], spell };
}

/** `behaviour` is that of `createChart`. */
export function createHeatmap(name, behaviour = {}) {
  const spell = behaviour.spell ?? formatNumber;
  let shown;

  function describe(time, height, reach) {
    const { grid, sides, shading, lines } = shown;
    const [column, row] = [cellOf(sides, time), cellOf(grid.edges, height)];
    if (column < 0 || row < 0 || time > sides.at(-1) || height > grid.edges.at(-1)) return null;
    const [cell, [low, high]] = [grid.rows[row][column], shading.range];
    const tint = cell && colourAt(shading.scale, (cell - low) / (high - low));
    const [min, max] = [spell(grid.edges[row]), spell(grid.edges[row + 1])];
    const rows = [
      { name: "Value", value: row === 0 && grid.hasRowOfZeros ? "0 or less" : `${min} to ${max}` },
      { name: shading.title, value: cell ? shading.spell(cell) : "none", colour: tint },
    ];
    const [near] = linesNear(lines, time, height);
    if (near && Math.abs(near.value - height) <= reach) {
      const value = spell(near.value);
      rows.push({ name: near.line.name, value, colour: colour("picked") });
    }
    return { title: formatTime(grid.ends[column]), rows };
  }

  const chart = createChart(`${name}.density`, { describe, ...behaviour });

  /**
   * `grid` is `{ends, edges, rows}`. Give `x`, `y` and `shading` to share them with other charts.
   * `over` holds more layers, and `lines` are those among them that the tooltip names.
   */
  function draw(grid, { step, x, y, unit, shading = shadingOf(grid.rows), over = [], lines = [] }) {
    const sides = sidesOf(grid.ends, step);
    shown = { grid, sides, shading, lines };
    chart.draw({
      layers: [heatmapLayer(sides, grid.edges, grid.rows, shading, lines.length ? 0.6 : 1), ...over],
      x: x ?? [sides[0], sides.at(-1)],
      y: y ?? [grid.edges[0], grid.edges.at(-1)],
      unit,
      logarithmic: isLogarithmic(grid) && (!y || y[0] > 0),
    });
  }

  return { ...chart, draw };
}
