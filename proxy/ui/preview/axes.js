// The range of a value axis, from the panel's settings and from what is drawn on it.

import { scaleOf } from "../shared/chart/plot.js";
import { extent, padded } from "../shared/numbers.js";
import { formatIn, isTruth, multipleFor } from "./units.js";

function paddedRange([low, high], logarithmic) {
  if (logarithmic) return padded([low, high].map(Math.log10)).map((power) => 10 ** power);
  if (!low && !high) return [0, 1];
  const [bottom, top] = padded([low, high]);
  return [low >= 0 ? Math.max(0, bottom) : bottom, top];
}

/** A limit gives way where it would leave no range at all. */
function limited([low, high], { min, max, logarithmic }) {
  const usable = (limit) => Number.isFinite(limit) && !(logarithmic && limit <= 0);
  const [bottom, top] = [usable(min) ? min : low, usable(max) ? max : high];
  return bottom < top ? [bottom, top] : [low, high];
}

/**
 * An axis as a chart takes it. `values` are lists of what must fit on it, and `edges` those of the
 * rows of densities, which fill it to its ends.
 */
export function fittedAxis(settings, values, edges = []) {
  const marks = isTruth(settings.unit) ? [0, 1] : undefined;
  const lists = [...values, marks ?? [], [settings.soft_min ?? null, settings.soft_max ?? null]];
  const isShown = (value) => value !== null && (!settings.logarithmic || value > 0);
  const shown = settings.logarithmic ? lists.map((list) => list.filter(isShown)) : lists;
  const logarithmic = settings.logarithmic && [...shown, ...edges].some((list) => list.some(isShown));
  const range = edges.length ? extent([...shown, ...edges]) : paddedRange(extent(shown), logarithmic);
  const y = limited(range, settings);
  return {
    y,
    marks,
    logarithmic: logarithmic && y[0] > 0,
    spell: (value) => formatIn(settings.unit, value),
    unit: multipleFor(settings.unit, Math.max(-y[0], y[1])),
  };
}

/** Turns a value of one axis into the value of another that is at the same height. */
export function between(from, to) {
  const shareOf = scaleOf(from.y, [0, 1], from.logarithmic);
  const [low, high] = to.y;
  const valueAt = (share) => (to.logarithmic ? low * (high / low) ** share : low + (high - low) * share);
  return (value) => (value === null ? null : valueAt(shareOf(value)));
}
