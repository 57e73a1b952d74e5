// Gives a series the same colour in every picture.

import { SERIES_COLOURS, seriesColour } from "./colours.js";

const MOST_REMEMBERED = 10_000;

/** The result takes the lines of one picture, and gives each a `colour` by its `key`. */
export function createPalette() {
  const slots = new Map();

  return (lines) => {
    if (slots.size > MOST_REMEMBERED) slots.clear();
    const keys = [...new Set(lines.map(({ key }) => key))];
    const uses = new Array(SERIES_COLOURS).fill(0);
    for (const key of keys.filter((one) => slots.has(one))) {
      // Telling a few lines apart matters more than keeping their colours.
      if (keys.length <= SERIES_COLOURS && uses[slots.get(key)]) slots.delete(key);
      else uses[slots.get(key)] += 1;
    }
    for (const key of keys.filter((one) => !slots.has(one))) {
      slots.set(key, uses.indexOf(Math.min(...uses)));
      uses[slots.get(key)] += 1;
    }
    return lines.map((line) => ({ ...line, colour: seriesColour(slots.get(line.key)) }));
  };
}
