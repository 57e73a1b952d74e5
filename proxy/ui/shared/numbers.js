// Numbers, for people and for axes.

const usual = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 }).format;
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 }).format;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

export function formatNumber(value) {
  if (!Number.isFinite(value)) return "no value";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e15)) return value.toExponential(2);
  return size >= 1e4 ? Math.round(value).toLocaleString("en") : usual(value);
}

export const formatBriefly = (value) =>
  Math.abs(value) >= 1e5 && Math.abs(value) < 1e15 ? compact.format(value) : formatNumber(value);

export const formatRoughly = (value) =>
  Math.abs(value) >= 1e5 ? formatBriefly(value) : rough(value);

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 || noun.endsWith("s") ? "" : "s"}`;

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** The lowest and highest number in some lists. A null is a gap. */
export function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (value === null) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 1];
}

export function padded([low, high], share = 0.06) {
  const room = (high - low || Math.abs(high) || 1) * share;
  return [low - room, high + room];
}

/** Rounded to about a thousandth of `span`, so that a dragged value reads well in the URL. */
export function tidy(value, span) {
  return span > 0 ? Number(value.toFixed(clamp(2 - Math.floor(Math.log10(span)), 0, 100))) : value;
}

/** The index of the entry nearest to `value` in a rising list. */
export function nearest(list, value) {
  let [low, high] = [0, list.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (list[middle] <= value) low = middle;
    else high = middle;
  }
  return value - list[low] <= list[high] - value ? low : high;
}
