// The query with its view as a comment, and the panel's settings that give the picture on the page.

import { byId, element } from "../../shared/dom.js";
import { exactDuration, typedTime } from "../../shared/time.js";
import { serverView, spellView, viewInQuery } from "../directive.js";
import { awaitsLike, USUAL_SCRAPE } from "../request.js";
import { objectIn, optionsOf } from "../state.js";
import { copyOnClick } from "./clipboard.js";

const COMMENTS = { promql: "#", influxql: "--", flux: "//" };
const HEATMAP = "Use a Heatmap panel, and leave its option “Calculate from data” off.";
const PANELS = {
  density: HEATMAP,
  cells: HEATMAP,
  auto: "A Time series panel gets smooth lines, and a Heatmap panel a density.",
};

const [text, copy, hint] = ["grafana", "copy", "panel"].map(byId);
const settings = element("dl.settings", { id: "settings" });

/** Those of the form, and those that the display's own controls stand for. */
function optionsShown(state, reply) {
  const options = optionsOf(state);
  if ((reply?.facts.view ?? state.view) === "smooth") {
    const isRawShown = !["off", "fit"].includes(state.raw);
    if (isRawShown) options.overlay ??= "raw";
    else delete options.overlay;
  }
  if (state.view === "patterns" && state.members) options.members = state.members;
  if (reply?.width) options.width = reply.width;
  return options;
}

/** Grafana's step is its Min interval only if Max data points leaves room for every step. */
function settingsFor(state, { from, to, step, scrape }) {
  return [
    ["Time range", `${typedTime(state.from)} to ${typedTime(state.to)}`],
    ["Min interval", exactDuration(step)],
    ["Max data points", String(Math.ceil((to - from) / step) + 1)],
    ...(scrape > USUAL_SCRAPE ? [["Data source’s scrape interval", exactDuration(scrape)]] : []),
  ];
}

function adviceFor(state, view) {
  const [label] = Object.keys((state.members && objectIn(state.of)) || {});
  return [
    PANELS[view] ?? "Use a Time series panel.",
    label && `It shows the members with any value of ${label}.`,
    awaitsLike(state) && "Choose a series first.",
  ];
}

export function setUpGrafana() {
  hint.after(settings);
  copyOnClick(
    copy,
    () => text.textContent,
    () => {
      getSelection().selectAllChildren(text);
      return "Press Ctrl+C";
    },
  );
}

/** `reply` is missing while there is no picture. */
export function showGrafana(state, reply) {
  const named = viewInQuery(state);
  const view = spellView(serverView(state), optionsShown(state, reply));
  const pasted = named ? state.q : `${COMMENTS[state.lang] ?? "#"} view: ${view}\n${state.q}`;
  if (text.textContent !== pasted) text.textContent = pasted; // A refresh keeps a selection.
  hint.textContent = adviceFor(state, named ?? serverView(state))
    .filter(Boolean)
    .join(" ");
  const rows = reply ? settingsFor(state, reply) : [];
  settings.replaceChildren(
    ...rows.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]),
  );
}
