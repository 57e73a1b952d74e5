// A scene on a canvas. This is the only module that makes a uPlot.

import { colour } from "../theme.js";
import { OVER_LINES, paint, UNDER_LINES } from "./painters.js";

const LOGARITHMIC = 3; // uPlot's number for that kind of scale
const OWN_TIMES = 2; // uPlot's mode in which each series has its own x values
const NOTHING = { x: [], y: [], colour: "transparent", width: 0 };

const plots = new Map(); // by the element that holds each

const isAlone = (values, index) =>
  values[index] !== null &&
  (values[index - 1] ?? null) === null &&
  (values[index + 1] ?? null) === null;

function seriesOf({ y, colour: stroke, width }) {
  // A sample between two gaps makes no line, so it gets a point.
  const alone = [...y.keys()].filter((index) => isAlone(y, index));
  return {
    facets: [{ scale: "x" }, { scale: "y" }],
    auto: false,
    stroke,
    width,
    pxAlign: 0,
    paths: uPlot.paths.linear(),
    points: {
      show: false,
      filter: () => (alone.length ? alone : null),
      size: 2 * width + 1,
      width: 0,
      fill: stroke,
    },
  };
}

function axisOf(ticks, font, more) {
  return {
    font,
    stroke: colour("muted"),
    splits: () => ticks.map(({ at }) => at),
    filter: (_, splits) => splits,
    values: () => ticks.map(({ text }) => text),
    // uPlot leaves out an axis for which it finds no spacing of its own, so it is offered any.
    incrs: [1],
    space: 0,
    ticks: { show: false },
    grid: { show: false },
    ...more,
  };
}

/** Frees the canvas, and uPlot's listeners on the window. */
export function erase(holder) {
  plots.get(holder)?.destroy();
  plots.delete(holder);
}

/** `sides` are the margins in pixels, and `ticks` holds those of `x` and `y`. */
export function plot(holder, { layers, x, y, logarithmic }, sides, ticks) {
  for (const other of plots.keys()) if (other === holder || !other.isConnected) erase(other);
  const [width, height] = [holder.clientWidth, holder.clientHeight];
  if (width <= sides.left + sides.right || height <= sides.top + sides.bottom) return;
  const font = `11px ${getComputedStyle(holder).fontFamily}`;
  const thin = (name) => ({ show: true, stroke: colour(name), width: 1 });
  // uPlot takes its scales from a first series, so a picture without lines has an empty one.
  const lines = [NOTHING, ...layers.filter(({ kind }) => kind === "line")];
  const options = {
    mode: OWN_TIMES,
    width,
    height,
    padding: [sides.top, sides.right, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    select: { show: false },
    scales: {
      x: { time: false, range: () => x },
      y: { range: () => y, ...(logarithmic && { distr: LOGARITHMIC }) },
    },
    axes: [
      axisOf(ticks.x, font, {
        size: sides.bottom,
        gap: 4,
        ticks: { ...thin("line"), size: 4 },
        border: thin("line"),
      }),
      axisOf(ticks.y, font, { size: sides.left, gap: 6, grid: thin("grid") }),
    ],
    series: [{}, ...lines.map(seriesOf)],
    hooks: {
      drawAxes: [(made) => paint(made, layers, UNDER_LINES)],
      draw: [(made) => paint(made, layers, OVER_LINES)],
    },
  };
  plots.set(holder, new uPlot(options, [null, ...lines.map((line) => [line.x, line.y])], holder));
}
