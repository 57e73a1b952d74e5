// Keeps the reply in step with the state: asks when the question changes, and on each refresh.

import { parseDuration, parseTime } from "../shared/time.js";
import { onceCompiled, query, Refusal, watchProgress } from "./api.js";
import { holdsAll } from "./frames.js";
import { requestFor, targetOfLines, targetsFor, withinReach } from "./request.js";
import { scrapeIntervalOf } from "./scrape-interval.js";
import { current, objectIn, optionsOf, update } from "./state.js";

const SHORTEST_REFRESH = 1000;
const LONGEST_TIMER = 2 ** 31 - 1;
const LEAST_PATIENCE = 5000; // milliseconds, before an answer counts as overdue
const MOST_KEPT = 4;

/** `show` gets `{status, reply, error, quietly, compiling, overdueSince, progress}`. */
export function createLoader(show) {
  const kept = new Map();
  let asked, subject, now, flight, timer, outcome, answeredAt, hasEveryRow;

  function settle(next) {
    [outcome, flight] = [next, null];
    answeredAt ||= Date.now(); // Later answers are about the same "now", so they are no fresher.
    schedule();
    show(outcome);
  }

  /** A hidden tab and paused live cells wait, and catch up as soon as they go on. */
  function schedule() {
    clearTimeout(timer);
    const { refresh, at } = current();
    const period = Math.max(parseDuration(refresh), SHORTEST_REFRESH);
    if (!period || at || document.hidden || flight || !outcome) return;
    if (outcome.error?.status === 401) return;
    const wait = Math.min(answeredAt + period - Date.now(), LONGEST_TIMER);
    timer = setTimeout(() => run({ quietly: true }), wait);
  }

  /** Replies are kept, so that opening a pattern or clearing a box does not compute it all again. */
  async function replyTo(request, signal) {
    const key = JSON.stringify(request);
    const reply = kept.get(key) ?? (await query(request, signal));
    kept.delete(key);
    kept.set(key, reply);
    if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
    return reply;
  }

  function startOver() {
    [now, answeredAt] = [Date.now(), 0];
    kept.clear();
  }

  function abort() {
    flight?.controller.abort();
    flight = null;
  }

  /** `work(signal, tell)` gives the next outcome, unless a newer question overtakes it. */
  async function attend(work, { quietly, retry } = {}) {
    abort();
    clearTimeout(timer);
    const own = (flight = { controller: new AbortController(), waiting: { quietly } });
    const [{ signal }, since] = [own.controller, Date.now()];
    const tell = (news) => {
      own.waiting = { ...own.waiting, ...news };
      if (flight === own) show(own.waiting);
    };
    tell({ status: "loading" });
    // A query that is always slow is not overdue each time.
    const patience = Math.max(LEAST_PATIENCE, 2 * (outcome?.reply?.cost.total ?? 0));
    const alarm = setTimeout(() => tell({ overdueSince: since }), patience);
    const onWait = () => tell({ compiling: true });
    let next;
    try {
      next = await onceCompiled(() => work(signal, tell), onWait, signal);
    } catch (error) {
      next = { status: "error", error, retry };
    }
    clearTimeout(alarm);
    if (!signal.aborted) settle(next);
    return next;
  }

  async function answer(state, signal, tell) {
    const range = rangeOf(state, now);
    const scrape = await scrapeIntervalOf(state, range, signal);
    const targets = targetsFor(withinReach(state, range));
    const requests = targets.map((target) => requestFor(target, state, range, scrape));
    const mayBeSliced = ["density", "auto"].includes(state.view);
    const stop = mayBeSliced ? watchProgress(requests[0], (progress) => tell({ progress })) : null;
    const replies = Promise.all(requests.map((one) => replyTo(one, signal)));
    let [main, second] = await replies.finally(stop);
    const detail = second?.lines.length && objectIn(state.detail);
    if (detail) {
      const closer = requestFor(targetOfLines(state, second.lines), state, detail, scrape);
      second = { ...second, ...detail, lines: (await replyTo(closer, signal)).lines };
    }
    if (state.view === "live") hasEveryRow = holdsAll(main);
    const reply = { ...main, second, scrape, width: requests[0].targets[0].payload.width };
    return { status: reply.lines.length || reply.grids.length ? "ready" : "empty", reply };
  }

  function ask(state, quietly) {
    if (state.q.trim()) attend((signal, tell) => answer(state, signal, tell), { quietly });
    else {
      abort();
      settle({ status: "idle" });
    }
  }

  /** The picture at hand stays in use during a refresh, however long that takes. */
  function redraw() {
    if (!outcome || (flight && !flight.waiting.quietly)) return;
    show(outcome);
    if (flight) show(flight.waiting);
  }

  /** "Now" stands still between runs, so that a selection is made in the data that was seen. */
  function follow(state) {
    const { q, lang, db, org, from, to, step } = state;
    const about = JSON.stringify([q, lang, db, org, from, to, step]);
    if (about !== subject) {
      [subject, hasEveryRow] = [about, false];
      startOver();
    }
    // Rewinding live cells asks for the highest rows of that time, unless all rows are here.
    const targets = targetsFor(hasEveryRow ? { ...state, at: "" } : state);
    const question = JSON.stringify([about, targets, state.detail]);
    if (question !== asked) {
      asked = question;
      ask(state, false);
      return;
    }
    if (state.at && flight?.waiting.quietly) abort();
    schedule();
    redraw();
  }

  function run({ quietly = false } = {}) {
    startOver();
    const gone = outOfRange(current(), now);
    const before = asked;
    if (gone) update(gone, { replace: true });
    if (asked === before) ask(current(), quietly);
  }

  document.addEventListener("visibilitychange", schedule);
  return { follow, run, attend, redraw };
}

/** The changes that drop what was dragged, once a range such as "the last hour" has moved past it. */
function outOfRange(state, now) {
  const start = parseTime(state.from, now);
  const isPast = (name) => objectIn(state[name])?.to <= start;
  const names = ["box", "pick", "detail"].filter(isPast);
  if (parseTime(optionsOf(state, "explain").to ?? "", now) <= start) {
    names.push("explain.from", "explain.to", "explain.min", "explain.max");
  }
  return names.length ? Object.fromEntries(names.map((name) => [name, ""])) : null;
}

function rangeOf(state, now) {
  const [from, to] = [state.from, state.to].map((text) => {
    const time = Math.round(parseTime(text, now));
    if (!Number.isNaN(time)) return time;
    throw new Refusal(`“${text}” is not a time. Write it like now-6h or 2026-01-31 12:00.`);
  });
  if (from >= to) throw new Refusal("From must be before To. Swap them.");
  return { from, to };
}
