// The series of the pattern that was clicked.

import { faded } from "../../shared/chart/colours.js";
import { stretchLayer } from "../../shared/chart/layers.js";
import { createLineChart, valueRange } from "../../shared/chart/line-chart.js";
import { button, element } from "../../shared/dom.js";
import { counted } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatPeriod } from "../../shared/time.js";
import { named } from "../labels.js";
import { current, objectIn, update } from "../state.js";
import { resetZoom } from "../zoom.js";
import { heading } from "./controls.js";
import { createPager } from "./pager.js";
import { patternColour } from "./pattern-tile.js";
import { createSeriesList } from "./series-list.js";

function close() {
  document.querySelector(".tile[aria-pressed=true]")?.focus({ preventScroll: true });
  update({ members: "", of: "" });
}

const zoomOut = () => (current().detail ? update({ detail: "" }) : resetZoom());

export const isOpen = (details, state) =>
  String(details.pattern) === state.members && details.split === objectIn(state.of)?.[state.split];

export function toggleMembers(details) {
  const state = current();
  if (isOpen(details, state)) return close();
  const of = details.split === undefined ? "" : JSON.stringify({ [state.split]: details.split });
  return update({ members: String(details.pattern), of });
}

export function createMembers() {
  /** Another range has other patterns, so only this chart is zoomed. */
  function onDrag({ from, to }) {
    update({ detail: JSON.stringify({ from, to }) });
    chart.stretch([from, to]);
  }

  const whole = button(".quiet", { onclick: zoomOut }, "Whole range");
  const head = heading(whole, button(".quiet", { onclick: close }, "Close"));
  const chart = createLineChart(".medium", { label: "Members", onDrag, onReset: zoomOut });
  const [list, pager] = [createSeriesList(), createPager({ canFind: true })];
  const parts = [head, chart, list, pager].map((part) => part.element);
  const section = element("section.part.members", {}, ...parts);
  let opened;

  function draw({ second, lines: bands }, state) {
    const isNew = opened !== undefined && opened !== state.members + state.of;
    opened = state.members + state.of || "";
    const details = bands.find((band) => isOpen(band.details, state))?.details;
    section.hidden = !(details && second?.matched);
    if (section.hidden) return;
    const lines = named(second.lines).map((line) => ({
      ...line,
      colour: patternColour(details.pattern),
    }));
    head.title.textContent = `${counted(second.matched, "member")} of pattern ${details.pattern}`;
    head.detail.textContent = `Alike over ${formatPeriod(details.from, details.to)}`;
    whole.hidden = !state.detail;
    pager.draw(second.listing, state);
    chart.draw(lines, {
      x: [second.from, second.to],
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
