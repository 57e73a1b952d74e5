// Names beside rows, cut so that what tells them apart is kept. A browser would cut off the end,
// which is where pods differ.

import { rowNames } from "../chart/row-names.js";

const LETTER_WIDTH = 6.6;
const PADDING = 12;

/** How many letters at the end all names share. */
function sharedEnd(names) {
  const shortest = Math.min(...names.map((name) => name.length));
  const isShared = (count) => names.every((name) => name.at(-count) === names[0].at(-count));
  let count = 0;
  while (count < shortest - 1 && isShared(count + 1)) count += 1;
  return count;
}

/** Gives the function that fits any of these names into so many letters. */
function cutterFor(names, letters) {
  const end = sharedEnd(names);
  const cutter = (head, dropped) => (name) => {
    if (name.length <= letters) return name;
    const rest = dropped ? `${name.slice(0, -dropped)}…` : name;
    if (rest.length <= letters) return rest;
    return `${rest.slice(0, head)}…${rest.slice(head + 1 - letters)}`;
  };
  // Of the cuts that keep the most names apart, the one nearest to the middle wins.
  const heads = [...Array(letters - 1).keys()].sort(
    (a, b) => Math.abs(a - letters / 2) - Math.abs(b - letters / 2),
  );
  const cutters = heads.flatMap((head) => [cutter(head, 0), cutter(head, end)]);
  const counts = cutters.map((cut) => new Set(names.map(cut)).size);
  return cutters[counts.indexOf(Math.max(...counts))];
}

/** As `rowNames`, for a gutter of this width. Each keeps its whole name as a title. */
export function fittedRowNames(lines, height, width) {
  const spans = rowNames(lines, height);
  const names = spans.map((span) => span.title);
  const cut = cutterFor(names, Math.max(4, Math.round((width - PADDING) / LETTER_WIDTH)));
  for (const span of spans) span.textContent = cut(span.title);
  return spans;
}
