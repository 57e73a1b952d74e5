// The names beside a display that has a row for each series.

import { element } from "../dom.js";
import { clamp } from "../numbers.js";
import { percent } from "./surface.js";

const LINE_HEIGHT = 13;
const LETTER_WIDTH = 6.6;

export const gutterFor = (lines, width) =>
  Math.round(
    clamp(Math.max(...lines.map(({ name }) => name.length)) * LETTER_WIDTH + 12, 40, width / 4),
  );

/** From the top down. Where rows are thinner than text, only some are named. */
export function rowNames(lines, height) {
  const every =
    lines.length * LINE_HEIGHT > height ? Math.ceil((2 * LINE_HEIGHT * lines.length) / height) : 1;
  return lines.flatMap(({ name }, row) =>
    row % every === every >> 1
      ? [
          element(
            "span",
            { title: name, style: { top: percent((row + 0.5) / lines.length) } },
            name,
          ),
        ]
      : [],
  );
}
