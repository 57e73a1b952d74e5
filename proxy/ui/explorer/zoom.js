// Ways to look closer, each with its way back: a narrower range, and a narrower query.

import { current, objectIn, qualified, update } from "./state.js";

const SHORTEST = 1000;

/** The server draws the narrower range anew. False if the stretch is too short to ask for. */
export function zoomTo(from, to, valueAxis = {}) {
  if (to - from < SHORTEST) return false;
  const state = qualified(current(), current().view);
  const range = { from: new Date(from).toISOString(), to: new Date(to).toISOString() };
  const changes = { ...range, ...qualified(valueAxis, state.view) };
  const before = Object.fromEntries(Object.keys(changes).map((name) => [name, state[name] ?? ""]));
  update({ ...changes, unzoom: JSON.stringify({ ...before, ...objectIn(state.unzoom) }) });
  return true;
}

/** For a chart whose drag zooms time. Its picture is stretched at once, until the reply is in. */
export const zooming = (stretch) => ({
  onDrag: ({ from, to }) => zoomTo(from, to) && stretch([from, to]),
  onReset: resetZoom,
});

export function resetZoom() {
  const before = objectIn(current().unzoom);
  if (before) update({ ...before, unzoom: "" });
}

/** The same stretch is still being looked into, so it stays although the query changes. */
function changeQuery(q, whole) {
  const { "explain.from": from, "explain.to": to } = qualified(current(), current().view);
  update({ q, whole, "explain.from": from, "explain.to": to });
}

/** `q` is a part of the page's query. The query bar then offers the way back to the whole. */
export const narrowTo = (q) => changeQuery(q, current().whole ?? current().q);

export const widen = () => changeQuery(current().whole, "");
