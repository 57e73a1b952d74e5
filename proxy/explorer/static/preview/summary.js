// The top of the page: how many panels change, and what a refresh costs by each route.

import { byId, element } from "../dom.js";
import { counted, formatRoughly } from "../numbers.js";
import { formatDuration } from "../time.js";
import { formatIn } from "./units.js";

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

function tally(results, panels, left) {
  const count = (test) => results.filter(test).length;
  const isSame = ({ changed, empty, errors }) => !changed && !empty && !errors.length;
  const parts = [
    [count(isSame), "unchanged"],
    [count(({ empty }) => empty), "without data"],
    [count(({ errors }) => errors.length), "with a query that fails"],
    [left, "not through Clearline"],
    [panels - left - results.length, "still to come"],
  ];
  return parts
    .filter(([number]) => number > 0)
    .map(([number, words]) => `${number} ${words}`)
    .join(" · ");
}

function method(results, refresh) {
  const queries = total(results, "through", "queries");
  if (!queries) return "";
  const asked = queries === 1 ? "1 query" : `${queries.toLocaleString("en")} queries, one at a time`;
  const when = refresh
    ? `as a refresh ${formatDuration(refresh)} after a first load`
    : "for a range that stands still, which flatters a cache";
  return `Measured here: ${asked}, ${when}.`;
}

/** `shown` is false while the dashboard's variables are being looked up. */
export function drawSummary(shown, { compiling, waiting, problem }, isBusy) {
  const results = shown ? shown.board.results() : [];
  const tiles = shown ? shown.outline.groups.flatMap((group) => group.tiles) : [];
  const left = tiles.filter((tile) => tile.left).length;
  const changed = results.filter((result) => result.changed).length;
  const picks = results.filter((result) => result.view).length;
  const isAllEmpty = results.length > 0 && results.every((result) => result.empty);
  const measured = isAllEmpty ? [] : results; // Empty replies say nothing of the cost.
  let verdict = `${changed} of ${counted(tiles.length, "panel")} change${changed === 1 ? "s" : ""}`;
  let detail = tally(results, tiles.length, left);
  if (!shown) [verdict, detail] = [problem ? "No preview" : "Looking up the variables…", ""];
  else if (compiling && isBusy) {
    verdict = "Preparing the views…";
    detail = "The first start compiles them, which takes a minute or so. The page then fills in.";
  } else if (results.length + left < tiles.length) verdict += " so far";
  else if (isAllEmpty) {
    verdict = "No panel has data";
    detail = "Check the variables, the time range, and that this is the dashboard's database.";
  }
  if (byId("verdict").textContent !== verdict) byId("verdict").textContent = verdict;
  byId("tally").textContent = detail;
  byId("progress").max = Math.max(1, tiles.length - left);
  byId("progress").value = shown ? tiles.length - left - waiting.length : 0;
  drawCosts(byId("costs"), measured);
  byId("method").textContent = method(measured, shown.outline?.refresh);
  byId("picks").textContent = picks
    ? `A copy, with your choice on ${counted(picks, "panel")}.`
    : "A copy, with the default on every panel.";
  byId("summary").dataset.status = isBusy ? "loading" : "ready";
}
