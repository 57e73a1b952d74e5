// A chart of coloured lines, one of which may be brought forward.

import { extent, formatNumber, nearest, padded } from "../numbers.js";
import { formatTime } from "../time.js";
import { createChart } from "./chart.js";
import { faded } from "./colours.js";
import { lineLayer, linesNear } from "./layers.js";

const MOST_TOLD = 6;
const CROWD = 12;

/** The value axis that holds all these lines, to share among the charts that show them. */
export const valueRange = (lines) => padded(extent(lines.map(({ values }) => values)));

/**
 * `moreRows(line, time)` adds to the tooltip, under the nearest line. The rest of `behaviour` is
 * that of `createChart`.
 */
export function createLineChart(name, { moreRows = () => [], ...behaviour } = {}) {
  const spell = behaviour.spell ?? formatNumber;
  let shown = [];

  function describe(time, height) {
    const near = linesNear(shown, time, height);
    if (!near.length) return null;
    const rows = near.slice(0, near.length > CROWD ? 1 : MOST_TOLD).map(({ line, value }) => ({
      name: line.name,
      value: (line.spell ?? spell)(line.own?.[nearest(line.times, time)] ?? value),
      colour: line.colour,
    }));
    const [{ line }] = near;
    rows.splice(1, 0, ...moreRows(line, time));
    return {
      title: formatTime(line.times[nearest(line.times, time)]),
      rows,
      footer: rows.length === 1 && line.rest,
    };
  }

  const chart = createChart(name, { describe, ...behaviour });

  /**
   * A line is `{name, times, values, colour}`, and the one whose name is `chosen` comes forward.
   * A line of a stack has its unstacked values in `own`, for the tooltip. A line may also have its
   * own `width`, `dash` and `spell`, and stays out of the tooltip if it `isUntold`.
   * `x` and `y` are the axes' ranges, and `behind` holds layers to put under the lines.
   * The rest is for the scene, such as `logarithmic`.
   */
  function draw(lines, { x, y = valueRange(lines), chosen, behind = [], width, ...rest }) {
    shown = lines.filter((line) => !line.isUntold);
    const front = lines.find((line) => line.name === chosen);
    const usual = width ?? (lines.length > CROWD ? 1 : 1.5);
    const colourOf = (line) => (front ? faded(line.colour, 0.25) : line.colour);
    const layers = lines
      .filter((line) => line !== front)
      .map((line) => lineLayer(line, colourOf(line), line.width ?? usual, line.dash));
    if (front) layers.push(lineLayer(front, front.colour, 2.5));
    chart.draw({ layers: [...behind, ...layers], x, y, ...rest });
  }

  return { ...chart, draw };
}
