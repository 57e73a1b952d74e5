// The order of the rows of cells.

import { segmented } from "./controls.js";

const RECENT = 0.05; // of a row; a series that ended before that has no newest value

function newest(values) {
  const recent = values.slice(-Math.max(2, Math.ceil(RECENT * values.length)));
  return recent.findLast((value) => value !== null) ?? -Infinity;
}

function mean(values) {
  const present = values.filter((value) => value !== null);
  return present.length ? present.reduce((sum, value) => sum + value) / present.length : -Infinity;
}

const ORDERS = { usual: "Default order", newest: "By newest", mean: "By mean" };
const FIGURES = { newest, mean };

export function createRowOrder() {
  const control = segmented("Order", "sort", ORDERS);

  /** Rows go from the top down. Only their first `count` values are weighed. */
  function sorted(rows, state, count = Infinity) {
    control.sync(state);
    const figureOf = FIGURES[control.valueIn(state)];
    if (!figureOf) return rows;
    const figures = new Map(rows.map((row) => [row, figureOf(row.values.slice(0, count))]));
    return rows.toSorted((a, b) => figures.get(b) - figures.get(a) || 0);
  }

  return { element: control.element, sorted };
}
