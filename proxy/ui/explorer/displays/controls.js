// A display's own controls. Each is tied to a value of the state.

import { button, element } from "../../shared/dom.js";
import { update } from "../state.js";

/** `choices` maps values to their names. The first is the usual one. */
export function segmented(title, parameter, choices) {
  const values = Object.keys(choices);
  const valueIn = (state) => (values.includes(state[parameter]) ? state[parameter] : values[0]);
  const buttons = values.map((value, index) =>
    button("", { onclick: () => update({ [parameter]: index ? value : "" }) }, choices[value]),
  );
  const group = element("div.segmented", { role: "group", ariaLabel: title }, ...buttons);
  return {
    element: element("div.control", {}, element("span", {}, title), group),
    valueIn,
    sync: (state) =>
      buttons.forEach((one, index) => (one.ariaPressed = values[index] === valueIn(state))),
  };
}

/** `onSlide` follows the thumb. The state changes only when it is let go. */
export function slider(title, parameter, onSlide) {
  const output = element("output");
  const input = element("input", {
    type: "range",
    ariaLabel: title,
    oninput: () => onSlide(input.valueAsNumber),
    onchange: () => update({ [parameter]: input.value }, { replace: true }),
  });
  const tell = (text) => (output.textContent = input.ariaValueText = text);
  return {
    element: element("div.control", {}, element("span", {}, title), input, output),
    input,
    tell,
  };
}

export const toolbar = (...parts) =>
  element("div.toolbar", {}, ...parts.map((part) => part.element ?? part));

/** The title of a part under the chart, with its buttons. */
export function heading(...buttons) {
  const [title, detail] = [element("h2"), element("span.hint")];
  return { element: element("header.heading", {}, title, detail, ...buttons), title, detail };
}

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

/** The order of the rows of cells. */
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
