// All state is the URL's parameters. A view's options are those that start with "o.".

const USUAL = { q: "", lang: "promql", view: "auto", from: "now-6h", to: "now" };
const listeners = [];

/** Where one is in a list of series, which means nothing in another list. */
export const NO_PLACE = { line: "", page: "", find: "" };

/** What was picked out of one picture, and means nothing in another. */
export const NO_SELECTION = { box: "", pick: "", members: "", of: "", at: "", ...NO_PLACE };

export function current() {
  const given = [...new URLSearchParams(location.search)].filter(([, value]) => value);
  return { ...USUAL, ...Object.fromEntries(given) };
}

export function linkTo(state) {
  const kept = Object.entries(state).filter(([name, value]) => value && value !== USUAL[name]);
  return `${location.pathname}?${new URLSearchParams(kept)}`;
}

/** With `replace`, the step is not one that Back should return to. */
export function open(state, { replace = false } = {}) {
  const link = linkTo(state);
  history[replace || link === linkTo(current()) ? "replaceState" : "pushState"](null, "", link);
  announce();
}

export const update = (changes, how) => open({ ...current(), ...changes }, how);

export function subscribe(listener) {
  listeners.push(listener);
}

export function announce() {
  const state = current();
  for (const listener of listeners) listener(state);
}

export const optionsOf = (state) =>
  Object.fromEntries(
    Object.entries(state)
      .filter(([name]) => name.startsWith("o."))
      .map(([name, value]) => [name.slice(2), value]),
  );

/** A parameter that holds a JSON object. Anyone can edit a URL, so a broken one counts as none. */
export function objectIn(text) {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" ? value : null;
  } catch {
    return null;
  }
}

addEventListener("popstate", announce);
