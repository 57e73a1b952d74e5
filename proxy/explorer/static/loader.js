// Keeps the reply in step with the URL: asks when the question changes, and on each refresh.

import { query, Refusal } from "./api.js";
import { onceCompiled } from "./compiling.js";
import { requestFor, targetsFor } from "./request.js";
import { current } from "./state.js";
import { parseDuration, parseTime } from "./time.js";

const SHORTEST_REFRESH = 1000;
const MOST_KEPT = 4;

/** `show` gets `{status, reply, error, quietly, compiling}`. */
export function createLoader(width, show) {
  const kept = new Map();
  let asked, subject, now, keptWidth, flight, timer, outcome;

  function settle(next) {
    [outcome, flight] = [next, null];
    schedule();
    show(outcome);
  }

  function schedule() {
    clearTimeout(timer);
    const period = parseDuration(current().refresh);
    if (!period || flight || outcome.error?.status === 401) return;
    const refresh = () => (document.hidden ? schedule() : run({ quietly: true }));
    timer = setTimeout(refresh, Math.min(Math.max(period, SHORTEST_REFRESH), 2 ** 31 - 1));
  }

  /** Replies are kept, so that opening a pattern or clearing a box does not compute it all again. */
  async function replyTo(target, state, signal) {
    const range = rangeOf(state, now);
    const key = JSON.stringify([range, target]);
    const request = requestFor(target, state, range, keptWidth);
    const reply = kept.get(key) ?? (await query(request, signal));
    kept.delete(key);
    kept.set(key, reply);
    if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
    return reply;
  }

  function startOver() {
    [now, keptWidth] = [Date.now(), width()];
    kept.clear();
  }

  /** `work(signal)` gives the next outcome, unless a newer question overtakes it. */
  async function attend(work, { quietly, retry } = {}) {
    flight?.abort();
    clearTimeout(timer);
    const own = (flight = new AbortController());
    show({ status: "loading", quietly });
    const onWait = () => flight === own && show({ status: "loading", compiling: true, quietly });
    let next;
    try {
      next = await onceCompiled(() => work(own.signal), onWait, own.signal);
    } catch (error) {
      next = { status: "error", error, retry };
    }
    if (!own.signal.aborted) settle(next);
    return next;
  }

  async function answer(state, signal) {
    const replies = targetsFor(state).map((target) => replyTo(target, state, signal));
    const [main, second] = await Promise.all(replies);
    const reply = { ...main, second };
    return { status: reply.lines.length || reply.grids.length ? "ready" : "empty", reply };
  }

  function ask(state, quietly) {
    if (state.q.trim()) attend((signal) => answer(state, signal), { quietly });
    else {
      flight?.abort();
      settle({ status: "idle" });
    }
  }

  /** "Now" stands still between runs, so that a selection is made in the data that was seen. */
  function follow(state) {
    const about = JSON.stringify([state.q, state.lang, state.db, state.from, state.to, state.step]);
    const question = about + JSON.stringify(targetsFor(state));
    if (about !== subject) startOver();
    subject = about;
    if (question !== asked) {
      asked = question;
      ask(state, false);
    } else if (!flight) settle(outcome);
  }

  function run({ quietly = false } = {}) {
    startOver();
    ask(current(), quietly);
  }

  return { follow, run, attend, redraw: () => !flight && outcome && show(outcome) };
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
