// Plotly traces for lines, bands and heatmaps.

import { nearest } from "../numbers.js";

const isAlone = (values, index) =>
  values[index] !== null &&
  (values[index - 1] ?? null) === null &&
  (values[index + 1] ?? null) === null;

export function lineTrace({ times, values }, color, width = 1.5) {
  const trace = { x: times, y: values, mode: "lines", line: { color, width, simplify: false } };
  if (!values.some((_, index) => isAlone(values, index))) return trace;
  // A sample between two gaps makes no line.
  const size = values.map((_, index) => (isAlone(values, index) ? 2 * width + 1 : 0));
  return { ...trace, mode: "lines+markers", marker: { color, size, line: { width: 0 } } };
}

/** One outline for each stretch without a gap, since a fill would bridge it. */
export function bandTrace(low, high, fillcolor) {
  const [x, y] = [[], []];
  let run = [];
  for (let index = 0; index <= low.times.length; index += 1) {
    if ((low.values[index] ?? null) !== null && high.values[index] !== null) run.push(index);
    else if (run.length) {
      for (const [line, indices] of [
        [low, run],
        [high, run.toReversed()],
      ]) {
        x.push(...indices.map((at) => line.times[at]));
        y.push(...indices.map((at) => line.values[at]));
      }
      x.push(null);
      y.push(null);
      run = [];
    }
  }
  return { x, y, mode: "none", fill: "toself", fillcolor };
}

/** `x` and `y` are the cells' sides. */
export const heatmapTrace = (x, y, z, scale, [zmin, zmax]) => ({
  type: "heatmap",
  x,
  y,
  z,
  zmin,
  zmax,
  showscale: false,
  zsmooth: "fast", // Without it Plotly sets a style attribute, which the page's policy forbids.
  colorscale: scale.map((stop, index) => [index / (scale.length - 1), `rgb(${stop})`]),
});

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
