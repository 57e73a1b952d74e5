// $__rate_interval must hold four scrapes. Grafana is told their interval; the page measures it.

import { query } from "./api.js";

const BRACES = /\{(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|[^}"'`])*\}/.source;
const RATED = new RegExp(
  `((?:[a-z_:][\\w:]*\\s*)?${BRACES}|[a-z_:][\\w:]*)\\s*\\[\\s*\\$\\{?__rate_interval\\}?\\s*\\]`,
  "gi",
);
const MOST_SELECTORS = 3;

let known = {};

/** Seconds between samples in the slowest job. The median passes over series that missed some. */
const gapQuery = (selector, window) =>
  `max(quantile by (job) (0.5, (timestamp(${selector}) - timestamp(${selector} offset ${window}))` +
  ` / count_over_time(${selector}[${window}])))`;

async function measure(selector, { from, to }, signal) {
  const end = Math.min(to, Date.now());
  // The second is for series that are only minutes old, and the third for those that have ended.
  const tries = [
    [end, "10m"],
    [end, "2m"],
    [Math.round((from + end) / 2), "10m"],
  ];
  for (const [time, window] of tries) {
    const targets = [{ target: "raw", payload: { query: gapQuery(selector, window) } }];
    const { lines } = await query({ range: { from: time, to: time }, targets }, signal);
    const seconds = lines[0]?.values.at(-1);
    if (seconds > 0) return 1000 * Math.ceil(seconds - 0.1); // Scrapes jitter a little.
  }
  return 0;
}

/** In milliseconds. It is 0 if the query does not depend on it, or if nothing tells. */
export async function scrapeIntervalOf(state, range, signal) {
  const key = JSON.stringify([state.q, state.lang, state.from, state.to]);
  if (known.key === key) return known.interval;
  const matches = state.lang === "promql" ? [...state.q.matchAll(RATED)] : [];
  const selectors = [...new Set(matches.map(([, selector]) => selector))].slice(0, MOST_SELECTORS);
  // The query itself will say what is wrong, in terms of what was typed.
  const measured = selectors.map((selector) => measure(selector, range, signal).catch(() => 0));
  const interval = Math.max(0, ...(await Promise.all(measured)));
  if (interval) known = { key, interval };
  return interval;
}
