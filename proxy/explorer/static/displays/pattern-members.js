// The series of the pattern that was clicked.

import { faded } from "../chart/colours.js";
import { stretchLayer } from "../chart/layers.js";
import { createLineChart, valueRange } from "../chart/line-chart.js";
import { button, element } from "../dom.js";
import { named } from "../labels.js";
import { counted } from "../numbers.js";
import { current, objectIn, update } from "../state.js";
import { colour } from "../theme.js";
import { formatPeriod } from "../time.js";
import { zooming } from "../zoom.js";
import { heading } from "./controls.js";
import { patternColour } from "./pattern-tile.js";
import { createSeriesList } from "./series-list.js";

const close = () => update({ members: "", of: "", line: "" });

export const isOpen = (details, state) =>
  String(details.pattern) === state.members && details.split === objectIn(state.of)?.[state.split];

export function toggleMembers(details) {
  const state = current();
  if (isOpen(details, state)) return close();
  const of = details.split === undefined ? "" : JSON.stringify({ [state.split]: details.split });
  return update({ members: String(details.pattern), of, line: "" });
}

export function createMembers() {
  const head = heading(button(".quiet", { onclick: close }, "Close"));
  const zoom = zooming((x) => chart.stretch(x));
  const chart = createLineChart(".medium", { label: "Members", ...zoom });
  const list = createSeriesList();
  const section = element("section.part.members", {}, head.element, chart.element, list.element);
  let opened;

  function draw({ second, from, to, lines: bands }, state) {
    const isNew = opened !== undefined && opened !== state.members + state.of;
    opened = state.members + state.of || "";
    section.hidden = !second?.lines.length;
    if (section.hidden) return;
    const { details } = second.lines[0];
    const lines = named(second.lines).map((line) => ({
      ...line,
      colour: patternColour(details.pattern),
    }));
    const sample = lines.length < second.matched ? ` · showing ${lines.length} of them` : "";
    head.title.textContent = `${counted(second.matched, "member")} of pattern ${details.pattern}`;
    head.detail.textContent = `Alike over ${formatPeriod(details.from, details.to)}${sample}`;
    chart.draw(lines, {
      x: [from, to],
      // The tiles' axis, unless those show z-scores. It widens for a member that leaves it.
      y: valueRange(state["o.normalize"] === "zscore" ? lines : [...lines, ...bands]),
      chosen: state.line,
      behind: [stretchLayer(details.from, details.to, faded(colour("muted"), 0.08))],
      width: 0.4,
    });
    list.draw(lines, state.line);
    if (isNew) section.scrollIntoView({ block: "nearest" });
  }

  return { element: section, draw };
}
