// The top of the page: how many panels change, and what a refresh costs by each route.

import { byId, element, option } from "../shared/dom.js";
import { counted, formatRoughly } from "../shared/numbers.js";
import { formatDuration } from "../shared/time.js";
import { formatIn } from "./units.js";

const LONG_SILENCE = 3; // seconds

const AMOUNTS = [
  ["seconds", "Time", (seconds) => formatIn("s", seconds, 3)],
  ["each", "A query", (seconds) => formatIn("s", seconds, 2)],
  ["bytes", "Transferred", (bytes) => formatIn("decbytes", bytes, 3)],
  ["samples", "Points", (samples) => samples.toLocaleString("en")],
];

function total(results, side, amount) {
  if (amount === "each") return total(results, side, "seconds") / total(results, "direct", "queries");
  return results.reduce((sum, result) => sum + (result[side]?.[amount] ?? 0), 0);
}

function ratio(through, direct) {
  const times = through / direct;
  return `${times >= 0.1 && times < 10 ? times.toFixed(2) : formatRoughly(times)}×`;
}

/** Fills a table with what these panels cost. */
export function drawCosts(table, results) {
  const row = (name, cell) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      ...AMOUNTS.map(([amount, , spell]) => element("td", {}, cell(amount, spell))),
    );
  const sum = (side) => (amount, spell) =>
    total(results, side, "queries") ? spell(total(results, side, amount)) : "–";
  const heads = ["One refresh", ...AMOUNTS.map(([, name]) => name)];
  table.replaceChildren(
    element("tr", {}, ...heads.map((name) => element("th", { scope: "col" }, name))),
    row("Directly", sum("direct")),
    row("Through Clearline", sum("through")),
    row("Difference", (amount, spell) => {
      const [through, direct] = ["through", "direct"].map((side) => total(results, side, amount));
      if (!direct) return "";
      if (amount !== "each") return ratio(through, direct);
      return `${through > direct ? "+" : ""}${spell(through - direct)}`;
    }),
  );
}

const countOf = (results, outcome) => results.filter((one) => one.outcome === outcome).length;
const isAll = (results, outcome) => results.length > 0 && countOf(results, outcome) === results.length;

function tally(results, panels, left) {
  const parts = [
    [countOf(results, "unchanged"), "unchanged"],
    [countOf(results, "empty"), "without data"],
    [countOf(results, "failed"), "with a query that fails"],
    [left, "not through Clearline"],
    [panels - left - results.length, "still to come"],
  ];
  return parts
    .filter(([number]) => number > 0)
    .map(([number, words]) => `${number} ${words}`)
    .join(" · ");
}

function method(results, { refresh, max_age: maxAge, cycle }) {
  const queries = total(results, "through", "queries");
  if (!queries) return "";
  const asked = queries === 1 ? "1 query" : `${queries.toLocaleString("en")} queries, one at a time`;
  const when = refresh
    ? `as a refresh ${formatDuration(refresh)} after a first load`
    : "for a range that stands still, which flatters a cache";
  const measured = `Measured here: ${asked}, ${when}.`;
  const setting = `cache_max_age: ${formatDuration(maxAge)}`;
  if (!maxAge) return measured;
  if (cycle < 2) return `${measured} No reply is recent that late with ${setting}.`;
  const share = Math.round((100 * total(results, "through", "recent")) / queries);
  return `${measured} With ${setting}, it is the mean of ${cycle} refreshes, and ${share}% of the replies are recent.`;
}

/** The headline, and the line under it. */
function verdictOf(shown, results, tiles, progress, isBusy) {
  const { compiling, silence, problem, outage } = progress;
  const left = tiles.filter((tile) => tile.left).length;
  if (outage) {
    const reason = problem[0].toUpperCase() + problem.slice(1);
    return ["The upstream is failing", `${reason}. Press Refresh when it is back.`];
  }
  if (isBusy && silence >= LONG_SILENCE) {
    return ["Waiting for the upstream…", `A query has had no answer for ${Math.floor(silence)}s.`];
  }
  if (!shown) return [problem ? "No preview" : "Looking up the variables…", ""];
  if (compiling && isBusy) {
    const why = "The first start compiles them, which takes a few minutes. The page then fills in.";
    return ["Preparing the views…", why];
  }
  const isDone = results.length + left >= tiles.length;
  if (isDone && isAll(results, "empty")) {
    const advice = "Check the variables, the time range, and that this is the dashboard's database.";
    return ["No panel has data", advice];
  }
  if (isDone && isAll(results, "failed")) return ["Every panel fails", results[0].errors[0]];
  const changed = countOf(results, "changed");
  const verdict = `${changed} of ${counted(tiles.length, "panel")} change${changed === 1 ? "s" : ""}`;
  return [isDone ? verdict : `${verdict} so far`, tally(results, tiles.length, left)];
}

/** `shown` is false while the dashboard's variables are being looked up. */
export function drawSummary(shown, progress, isBusy) {
  const results = shown ? shown.board.results() : [];
  const tiles = shown ? shown.outline.groups.flatMap((group) => group.tiles) : [];
  const asked = tiles.filter((tile) => !tile.left).length;
  const measured = isAll(results, "empty") ? [] : results; // Empty replies say nothing of the cost.
  const [verdict, detail] = verdictOf(shown, results, tiles, progress, isBusy);
  byId("verdict").classList.toggle("failing", Boolean(progress.outage));
  if (byId("verdict").textContent !== verdict) byId("verdict").textContent = verdict;
  byId("tally").textContent = detail;
  byId("progress").max = Math.max(1, asked);
  byId("progress").value = shown ? asked - progress.waiting.length : 0;
  drawCosts(byId("costs"), measured);
  byId("method").textContent = shown ? method(measured, shown.outline) : "";
  byId("summary").dataset.status = isBusy ? "loading" : "ready";
}

export function drawEnded(words) {
  const [verdict, advice] = words.split(". ");
  byId("verdict").textContent = verdict;
  byId("verdict").classList.add("failing");
  byId("tally").textContent = advice;
  byId("summary").dataset.status = "error";
}

/** `file` is the download or an `error`, and `typed` the uid that the user has given, if any. */
export function drawDownload({ error, datasource, own, choices, route }, typed) {
  const [field, uid] = [byId("datasource"), typed ?? datasource];
  if (uid !== undefined && field.value.trim() !== uid) field.value = uid;
  byId("picks").textContent = error ? error.message : choices;
  byId("picks").classList.toggle("caution", Boolean(error));
  byId("route").textContent = route ?? "";
  if (error) return;
  const offers = [own && option(own, "The dashboard's own"), own !== "clearline" && option("clearline")];
  byId("datasources").replaceChildren(...offers.filter(Boolean));
}
