// One pattern as a small chart: its bands or its density, and its medoid.

import { createChart } from "../../shared/chart/chart.js";
import { faded, seriesColour } from "../../shared/chart/colours.js";
import { sidesOf } from "../../shared/chart/heatmap.js";
import { bandLayer, heatmapLayer, lineLayer, valueAt } from "../../shared/chart/layers.js";
import { element } from "../../shared/dom.js";
import { counted, formatNumber } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatDuration, formatTime } from "../../shared/time.js";
import { spell } from "../labels.js";

const ORDER = ["max", "p95", "medoid", "p5", "min"];
const SHARED_ROWS = 60;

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

/**
 * The server fits a grid's rows to its own group. On rows that all tiles share, a cell is equally
 * high in each, and so one colour means one density.
 */
export function onSharedRows(grid, [low, high]) {
  const height = (high - low) / SHARED_ROWS;
  const edges = Array.from({ length: SHARED_ROWS + 1 }, (_, row) => low + row * height);
  const rows = edges.slice(1).map(() => grid.ends.map(() => null));
  grid.rows.forEach((cells, own) => {
    const [bottom, top] = [grid.edges[own], grid.edges[own + 1]];
    rows.forEach((sums, row) => {
      const share = (Math.min(top, edges[row + 1]) - Math.max(bottom, edges[row])) / (top - bottom);
      if (!(share > 0)) return;
      cells.forEach((cell, column) => {
        if (cell !== null) sums[column] = (sums[column] ?? 0) + cell * share;
      });
    });
  });
  return { ...grid, edges, rows };
}

export const patternColour = (number) => seriesColour(number - 1);

function layersOf({ details, stats, grid }, { step, largest, withMedoid, shading }) {
  const tint = patternColour(details.pattern);
  const width = 1 + 1.5 * Math.sqrt(details.size / largest); // As in TiVy, a larger group is bolder.
  const under = grid
    ? [heatmapLayer(sidesOf(grid.ends, step), grid.edges, grid.rows, shading)]
    : [
        bandLayer(stats.min, stats.max, faded(tint, 0.15)),
        bandLayer(stats.p5, stats.p95, faded(tint, 0.3)),
      ];
  const medoid = grid
    ? lineLayer(stats.medoid, colour("picked"), 0.75)
    : lineLayer(stats.medoid, tint, width);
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
  const chart = createChart(".small", { describe, margin: { left: 36 } });
  const [title, size, common] = [element("b"), element("span"), element("span.rest")];
  const inCommon = element("div.in-common");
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
    inCommon,
  );

  /** `shared` is the same for every tile. */
  function draw(next, shared) {
    group = next;
    const { details } = group;
    const own = Object.keys(details.common).filter((name) => !shared.everywhere.includes(name));
    tile.dataset.key = group.key;
    title.textContent = `Pattern ${details.pattern}`;
    size.textContent = `${counted(details.size, "series")} · ${formatDuration(details.to - details.from)}`;
    common.textContent = spell(details.common, own);
    // It counts the whole pattern, of which the tile of a split has only a part.
    inCommon.textContent = details.split === undefined ? details.in_common : "";
    chart.draw({ layers: layersOf(group, shared), x: shared.x, y: shared.y });
  }

  return { element: tile, draw };
}
