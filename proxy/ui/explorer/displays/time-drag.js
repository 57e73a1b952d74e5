// What a drag along a chart of lines does: zoom, or ask for the causes of that stretch.

import { viewInQuery } from "../directive.js";
import { current, update } from "../state.js";
import { resetZoom, zoomTo } from "../zoom.js";
import { segmented } from "./controls.js";

const moment = (time) => new Date(time).toISOString().replace(/\.\d+/, "");

/** Opens `explain` on a stretch of time. With `min` and `max`, on the series in that band. */
export function explainStretch({ from, to, min = "", max = "" }) {
  const band = { "o.min": String(min), "o.max": String(max) };
  update({ view: "explain", "o.from": moment(from), "o.to": moment(to), ...band, line: "" });
}

/** `choices` as for `segmented`. A query that names its own view cannot change to `explain`. */
export function dragTool(choices) {
  const tool = segmented("Drag to", "drag", { ...choices, explain: "Explain" });
  const explain = tool.element.querySelector("button:last-child");
  const withinReach = (state) =>
    viewInQuery(state) && state.drag === "explain" ? { ...state, drag: "" } : state;
  return {
    element: tool.element,
    chosen: () => tool.valueIn(withinReach(current())),
    sync(state) {
      explain.disabled = Boolean(viewInQuery(state));
      tool.sync(withinReach(state));
    },
  };
}

/** Its `behaviour` is for the chart. `stretch(x)` shows a zoom at once, until the reply is in. */
export function createTimeDrag(stretch) {
  const tool = dragTool({ zoom: "Zoom" });

  function onDrag({ from, to }) {
    if (tool.chosen() === "explain") explainStretch({ from, to });
    else if (zoomTo(from, to)) stretch([from, to]);
  }

  return { ...tool, behaviour: { onDrag, onReset: resetZoom } };
}
