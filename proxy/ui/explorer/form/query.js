// The bar with the query, its time range and the refresh.

import { byId, element, option } from "../../shared/dom.js";
import { linkedTime, typedTime } from "../../shared/time.js";
import { liftView } from "../directive.js";
import { current, objectIn, subscribe, update } from "../state.js";
import { resetZoom, widen } from "../zoom.js";
import { setUpCompletion } from "./completion.js";

const RANGES = {
  "now-15m": "15 minutes",
  "now-1h": "hour",
  "now-3h": "3 hours",
  "now-6h": "6 hours",
  "now-12h": "12 hours",
  "now-24h": "24 hours",
  "now-2d": "2 days",
  "now-7d": "7 days",
  "now-30d": "30 days",
  "now-90d": "90 days",
};
const REFRESHES = ["5s", "10s", "30s", "1m", "5m"];
const SAMPLES = {
  promql: "rate(node_cpu_seconds_total[$__rate_interval])",
  influxql: "SELECT mean(value) FROM cpu WHERE $timeFilter GROUP BY time($__interval), *",
  flux: 'from(bucket: "b") |> range(start: v.timeRangeStart, stop: v.timeRangeStop)',
};

const [form, box, language, db, org, range, from, to, step, refresh] =
  "ask query language db org range from to step refresh".split(" ").map(byId);
const shown = new Map();
const reminder = element("p.reminder", { id: "draft", role: "status", hidden: true });

/** Only when the state's value changes, so that a draft survives a change of theme or view. */
function fill(input, value = "") {
  if (shown.get(input) !== value) input.value = value;
  shown.set(input, value);
}

const isDraft = (input) => input.value.trim() !== shown.get(input).trim();
const hasDraft = () => [...shown.keys()].some(isDraft);

function markDrafts() {
  for (const input of shown.keys()) input.classList.toggle("draft", isDraft(input));
  reminder.hidden = !hasDraft();
}

/** For a move to another chart altogether, whose fields may happen to equal the last one's. */
export function discardDrafts() {
  for (const [input, value] of shown) input.value = value;
  fit();
  markDrafts();
}

const inWords = (start) => start.slice(4).replace(/^(\d\d+)d$/, "$1 days");

function fit() {
  box.style.height = "";
  if (box.value) box.style.height = `${box.scrollHeight + 2}px`;
}

function submit(run, catalogue, changes = {}) {
  const state = current();
  const next = { q: box.value.trim(), lang: language.value, db: db.value, org: org.value };
  next.step = step.value.trim();
  // The fields drop milliseconds, so one that nobody edited must not be read back.
  for (const input of [from, to]) {
    if (input.value !== shown.get(input)) next[input.id] = linkedTime(input.value.trim());
  }
  Object.assign(next, changes, liftView({ ...state, ...next }, catalogue));
  discardDrafts(); // From here on the fields show the state, in its spelling.
  if (Object.entries(next).every(([name, value]) => value === (state[name] ?? ""))) return run();
  // Another range or query ends a zoom, and gives the value axis back.
  const zoomed = next.from || next.to || next.q !== state.q ? objectIn(state.unzoom) : null;
  const unzoomed = zoomed && { ...zoomed, from: state.from, to: state.to, unzoom: "" };
  return update({ ...unzoomed, ...next });
}

function sync(state) {
  const isPreset = state.to === "now" && state.from.startsWith("now-");
  const ranges = isPreset
    ? { ...RANGES, [state.from]: RANGES[state.from] ?? inWords(state.from) }
    : RANGES;
  const presets = Object.entries(ranges).map(([value, text]) => option(value, `Last ${text}`));
  range.replaceChildren(...presets, option("", "Custom range"));
  fill(box, state.q);
  fill(db, state.db);
  fill(org, state.org);
  fill(step, state.step);
  fill(from, typedTime(state.from));
  fill(to, typedTime(state.to));
  language.value = state.lang;
  range.value = isPreset ? state.from : "";
  const periods = new Set([...REFRESHES, state.refresh].filter(Boolean));
  refresh.replaceChildren(
    option("", "No refresh"),
    ...[...periods].map((p) => option(p, `Every ${p}`)),
  );
  refresh.value = state.refresh ?? "";
  box.placeholder = SAMPLES[state.lang] ?? "";
  db.hidden = state.lang !== "influxql";
  org.hidden = state.lang !== "flux";
  byId("custom").hidden = isPreset;
  byId("unzoom").hidden = !state.unzoom;
  Object.assign(byId("widen"), { hidden: !state.whole, title: state.whole ?? "" });
  document.title = [state.q.slice(0, 60), "Clearline"].filter(Boolean).join(" · ");
  fit();
  markDrafts();
}

/** Gives a function that runs the fields if they differ from the chart. */
export function setUpQuery(run, catalogue) {
  const runFields = (changes) => submit(run, catalogue, changes);
  reminder.textContent = "Not run yet: the chart does not show this edit. Enter runs it.";
  form.append(reminder);
  form.addEventListener("input", markDrafts);
  addEventListener("popstate", discardDrafts);
  setUpCompletion(box, db, language);
  form.onsubmit = (event) => {
    event.preventDefault();
    runFields();
  };
  box.addEventListener("input", fit);
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing || event.defaultPrevented)
      return;
    event.preventDefault();
    runFields();
  });
  language.onchange = () => runFields();
  range.onchange = () => {
    byId("custom").hidden = Boolean(range.value);
    if (range.value) runFields({ from: range.value, to: "now" });
  };
  refresh.onchange = () => update({ refresh: refresh.value }, { replace: true });
  byId("unzoom").onclick = resetZoom;
  byId("widen").onclick = widen;
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, textarea, select")) return;
    event.preventDefault();
    box.focus();
  });
  subscribe(sync);
  return () => hasDraft() && runFields();
}
