// A chart of coloured lines, one of which may be brought forward.

import { extent, formatNumber, nearest, padded } from "../numbers.js";
import { formatTime } from "../time.js";
import { createChart } from "./chart.js";
import { faded } from "./colours.js";
import { linesNear, lineTrace } from "./traces.js";

const MOST_TOLD = 6;
const CROWD = 12;

/** `moreRows(line, time)` adds to the tooltip, under the nearest line. */
export function createLineChart(name, label, moreRows = () => []) {
  let shown = [];

  function describe(time, height) {
    const near = linesNear(shown, time, height);
    if (!near.length) return null;
    const rows = near.slice(0, near.length > CROWD ? 1 : MOST_TOLD).map(({ line, value }) => ({
      name: line.name,
      value: formatNumber(value),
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

  const chart = createChart(name, { label, describe });

  /** `behind` holds traces to put under the lines. */
  function draw(
    lines,
    { from, to, chosen, behind = [], shapes, width = lines.length > CROWD ? 1 : 1.5 },
  ) {
    shown = lines;
    const front = lines.find((line) => line.name === chosen);
    const traces = lines
      .filter((line) => line !== front)
      .map((line) =>
        lineTrace(line, front ? faded(line.colour, 0.25) : line.colour, line.width ?? width),
      );
    if (front) traces.push(lineTrace(front, front.colour, 2.5));
    traces.unshift(...behind);
    chart.draw({ traces, shapes, x: [from, to], y: padded(extent(traces.map(({ y }) => y))) });
  }

  return { element: chart.element, draw };
}
