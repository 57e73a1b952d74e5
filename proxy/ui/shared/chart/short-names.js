// Names that are cut so that what tells them apart is kept. A browser would cut off the end,
// which is where pods differ.

import { rowNames } from "./row-names.js";
import { clamp } from "../numbers.js";

const PADDING = 9; // pixels
const FEWEST_LETTERS = 4;

const pen = new OffscreenCanvas(1, 1).getContext("2d");
let last = {}; // A replay draws the same names many times a second.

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

/** Each fits into `room` pixels. */
export function shortened(names, font, room) {
  pen.font = font;
  const widest = (texts) => Math.max(...texts.map((text) => pen.measureText(text).width));
  let [short, letters] = [names, Math.max(...names.map((name) => name.length))];
  while (widest(short) > room && letters > FEWEST_LETTERS) {
    letters = clamp(Math.ceil((letters * room) / widest(short)), FEWEST_LETTERS, letters - 1);
    short = names.map(cutterFor(names, letters));
  }
  return short;
}

/** Fills a gutter of this width with `rowNames`. Each keeps its whole name as a title. */
export function drawRowNames(gutter, lines, height, width) {
  const spans = rowNames(lines, height);
  const { fontSize, fontFamily } = getComputedStyle(gutter);
  const asked = [spans.map((span) => span.title), `${fontSize} ${fontFamily}`, width - PADDING];
  const key = JSON.stringify(asked);
  if (last.key !== key) last = { key, short: shortened(...asked) };
  spans.forEach((span, index) => (span.textContent = last.short[index]));
  gutter.replaceChildren(...spans);
}
