// One pattern as a small chart: its bands or its density, and its medoid.

import { createChart } from "../chart/chart.js";
import { densityScale, faded, seriesColour } from "../chart/colours.js";
import { bandTrace, heatmapTrace, lineTrace, valueAt } from "../chart/traces.js";
import { element } from "../dom.js";
import { sidesOf } from "../frames.js";
import { spell } from "../labels.js";
import { counted, extent, formatNumber } from "../numbers.js";
import { colour } from "../theme.js";
import { formatDuration, formatTime } from "../time.js";

const ORDER = ["max", "p95", "medoid", "p5", "min"];

/** Each group has its `details`, its lines by `stats`, and its `grid` if densities were asked for. */
export function groupsOf({ lines, grids }) {
  const groups = new Map();
  const groupFor = ({ details }) => {
    const key = JSON.stringify([details.pattern, details.split]);
    if (!groups.has(key)) groups.set(key, { key, details, stats: {} });
    return groups.get(key);
  };
  for (const line of lines) groupFor(line).stats[line.labels.stat] = line;
  for (const grid of grids) groupFor(grid).grid = grid;
  return [...groups.values()];
}

export const patternColour = (number) => seriesColour(number - 1);

function tracesOf({ details, stats, grid }, step, largest, withMedoid) {
  const tint = patternColour(details.pattern);
  const width = 1 + 1.5 * Math.sqrt(details.size / largest); // As in TiVy, a larger group is bolder.
  const under = grid
    ? [
        heatmapTrace(sidesOf(grid.ends, step), grid.edges, grid.rows, densityScale(), [
          0,
          extent(grid.rows)[1],
        ]),
      ]
    : [
        bandTrace(stats.min, stats.max, faded(tint, 0.15)),
        bandTrace(stats.p5, stats.p95, faded(tint, 0.3)),
      ];
  const medoid = grid
    ? lineTrace(stats.medoid, colour("picked"), 0.75)
    : lineTrace(stats.medoid, tint, width);
  return withMedoid ? [...under, medoid] : under;
}

export function createTile(onChoose) {
  let group;
  const describe = (time) =>
    valueAt(group.stats.min, time) !== null && {
      title: formatTime(Math.round(time / 1000) * 1000),
      rows: ORDER.map((name) => ({ name, value: formatNumber(valueAt(group.stats[name], time)) })),
      footer: `Medoid: ${spell(group.details.medoid)}`,
    };
  const chart = createChart(".small", { describe, onDrag: null, margin: { l: 36 } });
  const [title, size, common] = [element("b"), element("span"), element("span.rest")];
  const choose = () => onChoose(group.details);
  const onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose();
  };
  const tile = element(
    "div.tile",
    { role: "button", tabIndex: 0, onclick: choose, onkeydown },
    element("p", {}, title, size),
    common,
    chart.element,
  );

  function draw(next, { x, y, step, largest, withMedoid, everywhere }) {
    group = next;
    const { details } = group;
    const own = Object.keys(details.common).filter((name) => !everywhere.includes(name));
    tile.dataset.key = group.key;
    title.textContent = `Pattern ${details.pattern}`;
    size.textContent = `${counted(details.size, "series")} · ${formatDuration(details.to - details.from)}`;
    common.textContent = spell(details.common, own);
    chart.draw({ traces: tracesOf(group, step, largest, withMedoid), x, y });
  }

  return { element: tile, draw };
}
