// What a picture is made of. Each layer is plain data, in the units of the axes.
// Lines are painted in their order, over all fills and under all marks.

import { nearest } from "../numbers.js";

/** A null among the values is a gap. */
export const lineLayer = ({ times, values }, colour, width = 1.5, dash = []) => ({
  kind: "line",
  x: times,
  y: values,
  colour,
  width,
  dash,
});

/** The fill between two lines that have the same times. */
export const bandLayer = (low, high, colour) => ({
  kind: "band",
  x: low.times,
  low: low.values,
  high: high.values,
  colour,
});

/** `x` and `y` are the sides of `cells[row][column]`, evenly spaced on their axes. */
export const heatmapLayer = (x, y, cells, { scale, range }, opacity = 1) => ({
  kind: "heatmap",
  x,
  y,
  cells,
  scale,
  range,
  opacity,
});

/** A tint over the whole height, between two times. */
export const stretchLayer = (from, to, colour) => ({ kind: "stretch", from, to, colour });

/** A straight line right across the picture, at either `x` or `y`. */
export const ruleLayer = ({ x, y }, colour, dash = []) => ({ kind: "rule", x, y, colour, dash });

export const boxLayer = ({ from, to, min, max }, colour) => ({
  kind: "box",
  from,
  to,
  min,
  max,
  colour,
});

export const dotLayer = (x, y, colour, rim) => ({ kind: "dot", x, y, colour, rim });

/** The sample nearest to a time, or null if the line does not reach that far. */
export function valueAt({ times, values }, time) {
  const index = nearest(times, time);
  const stride = (times.at(-1) - times[0]) / Math.max(1, times.length - 1);
  const isOutside = times.length > 1 && (time < times[0] - stride || time > times.at(-1) + stride);
  return isOutside ? null : (values[index] ?? null);
}

/** The lines that have a value at this time, each with it, nearest to `height` first. */
export const linesNear = (lines, time, height) =>
  lines
    .map((line) => ({ line, value: valueAt(line, time) }))
    .filter(({ value }) => value !== null)
    .sort((a, b) => Math.abs(a.value - height) - Math.abs(b.value - height));
