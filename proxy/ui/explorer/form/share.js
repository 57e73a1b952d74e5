// Two ways to take the picture elsewhere: the text and settings for a Grafana panel, and a link.

import { button, byId, element } from "../../shared/dom.js";
import { exactDuration, typedTime } from "../../shared/time.js";
import { serverView, spellView, viewInQuery } from "../directive.js";
import { awaitsLike, USUAL_SCRAPE } from "../request.js";
import { current, linkTo, objectIn, open, optionsOf, subscribe } from "../state.js";

/**
 * Browsers keep the clipboard from pages that are served over plain HTTP. Then `byHand` puts the
 * text where it can be copied, and gives the words that say how.
 */
function copyOnClick(control, textOf, byHand) {
  const name = control.textContent;
  control.onclick = async () => {
    try {
      await navigator.clipboard.writeText(textOf());
      control.textContent = "Copied";
    } catch {
      control.textContent = byHand();
    }
  };
  subscribe(() => (control.textContent = name));
}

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

const share = button(".quiet", { id: "share", hidden: true }, "Copy link");
let range;

/** The address may say "the last 6 hours", which moves on. */
function fixedState() {
  const [from, to] = [range.from, range.to].map((time) => new Date(time).toISOString());
  return { ...current(), from, to, refresh: "" };
}

export function setUpShare() {
  byId("theme").before(share);
  copyOnClick(
    share,
    () => location.origin + linkTo({ ...fixedState(), theme: "" }),
    () => {
      open(fixedState());
      return "Copy the address";
    },
  );
}

/** `reply` is missing while there is no picture. */
export function offerLink(reply) {
  range = reply;
  share.hidden = !reply;
}
