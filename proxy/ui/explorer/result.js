// The main card: a display of the reply, or a message where there is nothing to draw.

import { createPalette } from "../shared/chart/palette.js";
import { hideTooltip } from "../shared/chart/surface.js";
import { byId, element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";
import { formatDuration, formatPeriod, formatTime } from "../shared/time.js";
import { viewInQuery } from "./directive.js";
import { createCells } from "./displays/cells.js";
import { createDensity } from "./displays/density.js";
import { createExplain, inLocalTime } from "./displays/explain.js";
import { createLines } from "./displays/lines.js";
import { createLive } from "./displays/live.js";
import { createPatterns } from "./displays/patterns.js";
import { createSmooth } from "./displays/smooth.js";
import { captionOf } from "./form/examples.js";
import { createOverdueWarning, messageFor } from "./messages.js";
import { awaitsLike, stepOf } from "./request.js";
import { current } from "./state.js";

const DISPLAYS = {
  smooth: createSmooth,
  density: createDensity,
  cells: createCells,
  explain: createExplain,
};

function displayFor({ facts, lines }, state) {
  if (facts.view === "cells" && state.view === "live" && !viewInQuery(state)) return createLive;
  const areBands = () => lines.every(({ labels }) => labels.stat && labels.pattern);
  if (facts.view === "patterns" && areBands()) return createPatterns;
  return DISPLAYS[facts.view] ?? createLines;
}

function headline({ notes, facts, matched, lines, lead, from }, state) {
  if (facts.view === "explain") return inLocalTime(notes[0], from);
  if (awaitsLike(state)) return "Choose the series to compare the others with";
  if (facts.view === "related" && facts.top && lead && state["o.like"]) {
    const inCommon = notes[0].split("strongest first").at(-1);
    const { size } = lead.details;
    const mean = size > 1 ? `the mean of ${counted(size, "series")} with ` : "";
    const related = `${counted(facts.top, "series")} related to ${mean}${state["o.like"]}`;
    return `${related}, strongest first${inCommon}`;
  }
  // Each pattern's tile says what its series have in common.
  if (facts.view === "patterns") return notes[0].split(". In pattern ")[0];
  if (facts.view === "cells" && state.sort) return notes[0].replace(", alike ones together", "");
  if (facts.view !== "raw") return notes[0];
  const reason = facts.reason ? ` (left alone: ${facts.reason})` : "";
  return `${counted(matched ?? lines.length, "series")}, unchanged${reason}`;
}

function subtitle(reply, state) {
  const shown = new Set(reply.lines.map((line) => line.key)).size;
  const isSample = reply.matched > shown && reply.facts.view !== "patterns";
  const isTop = reply.facts.view === "cells" && reply.listing?.page === 1;
  const count = `${isTop ? "the highest " : ""}${shown.toLocaleString("en")}`;
  // While a replay runs, the rows stay those that were picked when it started.
  const pickedAt = formatTime(Number(state.at) || reply.to);
  const when = isTop && state.view === "live" ? ` as of ${pickedAt}` : "";
  const sample = `Showing ${count} of ${counted(reply.matched ?? 0, "series")}${when}`;
  const period = formatPeriod(reply.from, reply.to);
  return [captionOf(state) || period, isSample && sample].filter(Boolean).join(" · ");
}

export function createResult(run) {
  const [card, message, answer, stage] = ["result", "message", "answer", "stage"].map(byId);
  const warnIfOverdue = createOverdueWarning(run);
  let create, display, previous, query, palette, drawnAt;

  function draw(reply) {
    const state = current();
    byId("note").textContent = headline(reply, state);
    byId("caption").textContent = subtitle(reply, state);
    const remarks = [...reply.warnings, ...reply.notes.slice(reply.facts.view === "raw" ? 0 : 1)];
    if (state.step && reply.step > stepOf(state)) {
      const used = formatDuration(reply.step);
      const reason = reply.step === reply.scrape ? "the scrape interval" : "this range";
      remarks.push(`A step of ${state.step} is too short for ${reason}, so it is ${used}.`);
    }
    byId("warnings").replaceChildren(...remarks.map((text) => element("li", {}, text)));
    if (create !== displayFor(reply, state)) {
      create = displayFor(reply, state);
      display = create();
      stage.replaceChildren(...display.elements);
    }
    // A series keeps its colour from tab to tab, for as long as the query stays.
    if (query !== state.q) [query, palette] = [state.q, createPalette()];
    display.draw(reply, state, palette);
    drawnAt = reply.receivedAt;
  }

  return (outcome) => {
    const { status, quietly, compiling } = outcome;
    card.dataset.status = quietly ? "refreshing" : status;
    card.ariaBusy = status === "loading";
    warnIfOverdue(outcome, !answer.hidden && drawnAt);
    // A message is not written again, as that would empty the sign-in form.
    if (quietly || (outcome === previous && status !== "ready")) return;
    previous = outcome;
    if (status !== "ready") hideTooltip();
    // The old picture stays, dimmed.
    if (status === "loading" && !compiling && !answer.hidden) return;
    [answer.hidden, message.hidden] = [status !== "ready", status === "ready"];
    if (status === "ready") draw(outcome.reply);
    else message.replaceChildren(...messageFor({ ...outcome, retry: outcome.retry ?? run }, current()));
  };
}
