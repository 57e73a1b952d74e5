// What to ask /frames/ for. Every target has a `limit`, so no query can flood the page with lines.

import { Refusal } from "./api.js";
import { serverView, spellView, viewInQuery } from "./directive.js";
import { clamp } from "./numbers.js";
import { objectIn, optionsOf } from "./state.js";
import { parseDuration } from "./time.js";

const MOST_LINES = { raw: 150, smooth: 40, auto: 40, live: 64, cells: 1000, patterns: 500 };
const MOST_RANKED = 1000;
const MOST_MEMBERS = 60;
const LIVE_STEPS = 720;
const SCRAPE_INTERVAL = 15_000; // what /frames/ assumes for PromQL
const MOST_STEPS = 11_000;

const viewOf = (state) => viewInQuery(state) ?? state.view;

/** Until a series is chosen, `related` shows some to choose from. */
export const awaitsLike = (state) =>
  state.view === "related" && !state["o.like"] && !viewInQuery(state);

function pointsFor(state, width) {
  const view = viewOf(state);
  if (view === "live") return LIVE_STEPS;
  const isFleet = ["density", "patterns", "cells", "outliers", "auto"].includes(view);
  return isFleet ? clamp(Math.round(width / 2), 300, 600) : clamp(Math.round(width), 600, 2000);
}

/** The step that was typed, in milliseconds. As in Prometheus, a bare number is seconds. */
export function stepOf({ step }) {
  if (!step) return null;
  const length = Math.round(/^[\d.]+$/.test(step) ? 1000 * step : parseDuration(step));
  if (length > 0) return length;
  throw new Refusal(`“${step}” is not a step. Write it like 30s or 5m, or leave it empty.`);
}

/** Like Grafana, /frames/ takes a least step and a most of points. Together they fix the step. */
export function requestFor(target, state, range, width) {
  const [step, points] = [stepOf(state), pointsFor(state, width)];
  if (!step) return { range, maxDataPoints: points, targets: [target] };
  const steps = Math.min(Math.floor((range.to - range.from) / step) + 1, MOST_STEPS);
  const payload = { ...target.payload };
  if (step < SCRAPE_INTERVAL) payload.interval = `${step}ms`;
  // More points must not pass for a wider panel.
  const takesWidth = target.target !== "raw" && !state["o.width"];
  if (steps > points && takesWidth) payload.width = points;
  const maxDataPoints = Math.max(points, steps);
  return { range, intervalMs: step, maxDataPoints, targets: [{ ...target, payload }] };
}

/** The view's own target, and at most one more for what is drawn beside it. */
export function targetsFor(state) {
  const [view, options] = [viewOf(state), optionsOf(state)];
  const target = (name, ownOptions, extras) => ({
    target: spellView(name, ownOptions),
    payload: { query: state.q, language: state.lang, db: state.db, org: state.org, ...extras },
  });
  if (awaitsLike(state)) return [target("raw", {}, { limit: MOST_LINES.smooth })];

  const extras = { limit: MOST_LINES[view] ?? (view === "density" ? MOST_LINES.raw : MOST_RANKED) };
  const more = [];
  if (view === "smooth" || view === "auto") {
    extras.curves = true;
    options.overlay ??= "raw";
  }
  if (view === "density" || view === "auto") extras.box = objectIn(state.box);
  if (state.view === "live") {
    options.columns ??= 2 * LIVE_STEPS; // A cell for every step, so that none is ever revised.
    extras.correlate = objectIn(state.pick);
  }
  if (view === "patterns") {
    Object.assign(extras, { split: state.split, densities: state.draw === "density" });
    if (state.members && !viewInQuery(state)) {
      const picked = { ...options, pattern: state.members, members: state.members };
      more.push(target(view, picked, { limit: MOST_MEMBERS, where: objectIn(state.of) }));
    }
  }
  if (view === "related" && options.like && !viewInQuery(state)) {
    const [label, ...value] = options.like.split(":");
    more.push(target("raw", {}, { limit: 3, where: { [label]: value.join(":") } }));
  }
  return [target(serverView(state), options, extras), ...more];
}
