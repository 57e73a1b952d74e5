// The bar with the query, its time range and the refresh.

import { liftComment } from "../directive.js";
import { byId, option } from "../dom.js";
import { current, NO_SELECTION, objectIn, subscribe, update } from "../state.js";
import { typedTime } from "../time.js";
import { resetZoom } from "../zoom.js";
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

/** Only when the URL's value changes, so that a draft survives a change of theme or view. */
function fill(input, value = "") {
  if (shown.get(input) !== value) input.value = value;
  shown.set(input, value);
}

const inWords = (start) => start.slice(4).replace(/^(\d\d+)d$/, "$1 days");

function fit() {
  box.style.height = "";
  if (box.value) box.style.height = `${box.scrollHeight + 2}px`;
}

function submit(run, changes = {}) {
  const state = current();
  const next = { q: box.value.trim(), lang: language.value, db: db.value, org: org.value };
  next.step = step.value.trim();
  // The fields drop milliseconds, so one that nobody edited must not be read back.
  for (const input of [from, to]) {
    if (input.value !== shown.get(input)) next[input.id] = input.value.trim();
  }
  Object.assign(next, changes, liftComment(next.q, state));
  box.value = next.q;
  if (Object.entries(next).every(([name, value]) => value === (state[name] ?? ""))) return run();
  const zoomed = next.from || next.to || next.q !== state.q ? objectIn(state.unzoom) : null;
  const unzoomed = zoomed && { ...zoomed, from: state.from, to: state.to, unzoom: "" };
  return update({ ...NO_SELECTION, ...unzoomed, ...next });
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
  document.title = [state.q.slice(0, 60), "Clearline"].filter(Boolean).join(" · ");
  fit();
}

export function setUpQuery(run) {
  setUpCompletion(box, db, language);
  form.onsubmit = (event) => {
    event.preventDefault();
    submit(run);
  };
  box.addEventListener("input", fit);
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing || event.defaultPrevented)
      return;
    event.preventDefault();
    submit(run);
  });
  language.onchange = () => submit(run);
  range.onchange = () => {
    byId("custom").hidden = Boolean(range.value);
    if (range.value) submit(run, { from: range.value, to: "now" });
  };
  refresh.onchange = () => update({ refresh: refresh.value }, { replace: true });
  byId("unzoom").onclick = resetZoom;
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, textarea, select")) return;
    event.preventDefault();
    box.focus();
  });
  subscribe(sync);
}
