// A zoom is a narrower range in the URL, so the server draws it anew at full resolution.

import { current, NO_SELECTION, objectIn, update } from "./state.js";

const SHORTEST = 1000;

/** False if the stretch is too short to ask for. */
export function zoomTo(from, to, more = {}) {
  if (to - from < SHORTEST) return false;
  const state = current();
  const changes = { from: new Date(from).toISOString(), to: new Date(to).toISOString(), ...more };
  const before = Object.fromEntries(Object.keys(changes).map((name) => [name, state[name] ?? ""]));
  const unzoom = JSON.stringify({ ...before, ...objectIn(state.unzoom) });
  update({ ...NO_SELECTION, line: state.line, ...changes, unzoom });
  return true;
}

/** For a chart whose drag zooms time. Its picture is stretched at once, until the reply is in. */
export const zooming = (stretch) => ({
  onDrag: ({ from, to }) => zoomTo(from, to) && stretch([from, to]),
  onReset: resetZoom,
});

export function resetZoom() {
  const before = objectIn(current().unzoom);
  if (before) update({ ...NO_SELECTION, ...before, unzoom: "" });
}
