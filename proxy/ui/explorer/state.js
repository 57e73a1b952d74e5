// The page's one state. The address, the controls and the captions are all drawn from it.
// It is a flat set of texts. The open view's options are `o.rows`, and another's `density.rows`.

import { keepingFocus } from "../shared/dom.js";

const USUAL = { q: "", lang: "promql", view: "auto", from: "now-6h", to: "now" };
const [QUERY, RANGE] = ["q lang db org", "from to"];

/**
 * What is on the left means nothing once something on the right has changed, so `update` drops it.
 * Rows apply from the top down. `options` stands for all those of the open view.
 */
const DEPENDS_ON = Object.entries({
  whole: QUERY,
  "related.like": QUERY,
  "related.from related.to after before": RANGE,
  "explain.from explain.to explain.min explain.max": `${QUERY} ${RANGE}`,
  "density.min density.max": "density.normalize",
  "auto.min auto.max": "auto.normalize",
  drag: "view",
  "at pick": `${QUERY} ${RANGE} step view`,
  box: `${QUERY} ${RANGE} view density.normalize auto.normalize`,
  "members of": `${QUERY} ${RANGE} step view options split`,
  detail: "members of",
  find: `${QUERY} view box members of`,
  page: `${QUERY} ${RANGE} view options box members of find`,
  line: `${QUERY} view box members of find page`,
}).map((row) => row.map((names) => names.split(" ")));

const listeners = [];
const filled = (given) => ({
  ...USUAL,
  ...Object.fromEntries(Object.entries(given).filter(([, value]) => value)),
});

export const inAddress = () => Object.fromEntries(new URLSearchParams(location.search));

let state = filled(inAddress());

export const current = () => state;

export function subscribe(listener) {
  listeners.push(listener);
}

export function linkTo(other) {
  const kept = Object.entries(other).filter(([name, value]) => value && value !== USUAL[name]);
  return `${location.pathname}?${new URLSearchParams(kept)}`;
}

/**
 * Replaces the whole state but for the theme, which is the reader's and not the picture's.
 * With `replace`, the step is not one that Back should return to.
 */
export function open(next, { replace = false } = {}) {
  const before = linkTo(state);
  state = filled({ theme: state.theme, ...next });
  const link = linkTo(state);
  history[replace || link === before ? "replaceState" : "pushState"](null, "", link);
  keepingFocus(() => listeners.forEach((listener) => listener(state)));
}

const renamed = (values, prefix, replacement) =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name.startsWith(prefix) ? replacement + name.slice(prefix.length) : name,
      value,
    ]),
  );

/** With `o.rows` spelt as `density.rows`, which means the same whichever view is open. */
export const qualified = (values, view) => renamed(values, "o.", `${view}.`);

export function optionsOf(values, view = values.view) {
  const own = Object.entries(qualified(values, values.view)).filter(
    ([name, value]) => value && name.startsWith(`${view}.`),
  );
  return renamed(Object.fromEntries(own), `${view}.`, "");
}

/** An `o.` among the changes is an option of the view that is open after them. */
export function update(changes, how) {
  const view = changes.view ?? state.view;
  const [before, given] = [qualified(state, state.view), qualified(changes, view)];
  const after = { ...before, ...given };
  const valueOf = (values, name) =>
    name === "options" ? JSON.stringify(optionsOf(values)) : values[name] || "";
  const hasChanged = (name) => valueOf(before, name) !== valueOf(after, name);
  const unzoom = objectIn(after.unzoom);
  for (const [names, causes] of DEPENDS_ON) {
    if (!causes.some(hasChanged)) continue;
    for (const name of names.filter((one) => !(one in given))) {
      delete after[name];
      delete unzoom?.[name]; // Reset zoom must not bring it back.
    }
  }
  if (unzoom) after.unzoom = JSON.stringify(unzoom);
  open(renamed(after, `${view}.`, "o."), how);
}

/** The changes that take away all options of a view. */
export const noOptions = (values, view) =>
  Object.fromEntries(Object.keys(optionsOf(values, view)).map((name) => [`o.${name}`, ""]));

/** A value that holds a JSON object. Anyone can edit an address, so a broken one counts as none. */
export function objectIn(text) {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" ? value : null;
  } catch {
    return null;
  }
}

addEventListener("popstate", () => open({ ...inAddress(), theme: state.theme }, { replace: true }));
