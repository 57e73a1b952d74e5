// The metrics of a Prometheus that would make good examples.

import { getJson } from "../api.js";

const MOST_COUNTED = 60;
const MOST_TRIED = 12;
const PLAIN_NAME = /^[a-z_:][\w:]*$/i;
const DULL = /^(up|ALERTS.*)$|_(bucket|sum|created|info|timestamp|timestamp_seconds|time_seconds)$/;
const COUNTER = /_(total|count)$/;
const TELLING = /cpu|load|request|latency|duration|memory|queue|network/;
// Nearly every Prometheus has these, so they say least about this one.
const HOUSEKEEPING = /^(clearline|go|net_conntrack|process|prometheus|promhttp|scrape|vm)_/;

const ask = async (path, parameters) =>
  (await getJson(`../api/v1/${path}?${new URLSearchParams(parameters)}`)).data ?? [];

const instant = async (query) => (await ask("query", { query, timeout: "5s" })).result ?? [];

/** The most promising first, taking turns among exporters so that no single one fills the list. */
function ranked(names) {
  const seen = new Map();
  const places = names.map((name) => {
    const rank = 2 * HOUSEKEEPING.test(name) + !TELLING.test(name);
    const family = `${rank} ${name.split("_")[0]}`;
    seen.set(family, (seen.get(family) ?? 0) + 1);
    return { name, rank, turn: seen.get(family) };
  });
  return places.sort((a, b) => a.rank - b.rank || a.turn - b.turn).map(({ name }) => name);
}

async function seriesCounts(names) {
  const counts = await instant(`count by (__name__) ({__name__=~"${names.join("|")}"})`);
  return new Map(counts.map(({ metric, value }) => [metric.__name__, Number(value[1])]));
}

/** A counter must grow. Anything else must also fall, or it may be a counter by another name. */
async function moves(name) {
  const test = COUNTER.test(name) ? "changes" : "resets";
  return (await instant(`count(${test}(${name}[30m]) > 2)`)).length > 0;
}

/** `isWanted(series)` saves the query for a metric of a size that is not needed. */
export async function* prometheusMetrics(isWanted) {
  const now = Math.floor(Date.now() / 1000);
  const recent = await ask("label/__name__/values", { start: now - 3600, end: now });
  const usable = recent.filter((name) => PLAIN_NAME.test(name) && !DULL.test(name));
  const names = ranked(usable).slice(0, MOST_COUNTED);
  if (!names.length) return;
  const counts = await seriesCounts(names);
  let tried = 0;
  for (const name of names) {
    const series = counts.get(name);
    if (!series || !isWanted(series)) continue;
    if (await moves(name)) {
      const q = COUNTER.test(name) ? `rate(${name}[$__rate_interval])` : name;
      yield { name, series, state: { q } };
    }
    tried += 1;
    if (tried === MOST_TRIED) return;
  }
}
