// The query with its view as a comment, which runs with or without the proxy.

import { directiveOf, serverView, viewInQuery } from "../directive.js";
import { byId } from "../dom.js";
import { subscribe } from "../state.js";

const COMMENTS = { promql: "#", influxql: "--", flux: "//" };
const HEATMAP = "Use a Heatmap panel, and leave its option “Calculate from data” off.";
const PANELS = {
  density: HEATMAP,
  cells: HEATMAP,
  auto: "A Time series panel gets smooth lines, and a Heatmap panel a density.",
};

export function setUpGrafana() {
  const [text, copy] = [byId("grafana"), byId("copy")];
  copy.onclick = async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      copy.textContent = "Copied";
    } catch {
      // Browsers keep the clipboard from pages that are served over plain HTTP.
      getSelection().selectAllChildren(text);
      copy.textContent = "Press Ctrl+C";
    }
  };
  subscribe((state) => {
    const named = viewInQuery(state);
    const comment = `${COMMENTS[state.lang] ?? "#"} view: ${directiveOf(state)}\n`;
    text.textContent = (named ? "" : comment) + state.q;
    copy.textContent = "Copy";
    const panel = PANELS[named ?? serverView(state)] ?? "Use a Time series panel.";
    const step = state.step ? ` Set its “Min interval” to ${state.step}.` : "";
    byId("panel").textContent = panel + step;
  });
}
