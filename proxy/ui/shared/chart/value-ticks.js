// The ticks of a value axis. They are known before anything is drawn, so that charts can share a margin.

import { clamp } from "../numbers.js";

const MANTISSAS = [1, 2, 5];
const MOST_DIGITS = 17;

const decadeOf = (value) => Math.floor(Math.log10(Math.abs(value)));

/** With the digits that tell it from a tick `step` away, as on a counter that barely moves. */
function spell(value, step) {
  if (!value) return "0";
  const size = Math.abs(value);
  const digits = clamp(decadeOf(value) - decadeOf(step) + 1, 1, MOST_DIGITS);
  let notation = "standard";
  if (size < 1e-4 || size >= 1e15) notation = "scientific";
  else if (size >= 1e4 && step >= 1e3) notation = "compact";
  const text = value.toLocaleString("en", { notation, maximumSignificantDigits: digits });
  return text.replace("E", "e").replace(/^-/, "−");
}

function linearTicks(low, high, most) {
  const least = high / most - low / most;
  const step = [...MANTISSAS, 10].map((m) => m * 10 ** decadeOf(least)).find((s) => s >= least);
  if (!step) return [];
  const first = Math.ceil(low / step);
  const places = Array.from({ length: most + 1 }, (_, index) => (first + index) * step);
  return [...new Set(places)].filter((at) => at <= high).map((at) => ({ at, text: spell(at, step) }));
}

function logarithmicTicks(low, high, most) {
  const decades = Math.log10(high) - Math.log10(low);
  if (decades < 1) return linearTicks(low, high, most);
  const mantissas = decades * MANTISSAS.length <= most ? MANTISSAS : [1];
  const ticks = [];
  for (let decade = decadeOf(high); decade >= decadeOf(low); decade -= Math.ceil(decades / most)) {
    ticks.unshift(...mantissas.map((mantissa) => Number(`${mantissa}e${decade}`)));
  }
  return ticks.filter((at) => at >= low && at <= high).map((at) => ({ at, text: spell(at, at) }));
}

/** About `most` ticks at the most, each `{at, text}`. */
export const valueTicks = ([low, high], most, logarithmic) =>
  (logarithmic ? logarithmicTicks : linearTicks)(low, high, most);
