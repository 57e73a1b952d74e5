// What to ask /frames/ for. Every target has a `limit`, so no query can flood the page with lines.

import { parseDuration, parseTime } from "../shared/time.js";
import { Refusal } from "./api.js";
import { serverView, spellView, viewInQuery } from "./directive.js";
import { objectIn, optionsOf } from "./state.js";

const MOST_LINES = { raw: 150, smooth: 40, auto: 40, live: 64, cells: 1000, patterns: 500 };
const MOST_RANKED = 1000;
const MOST_MEMBERS = 60;
const [LINE_STEPS, FLEET_STEPS, LIVE_STEPS, MOST_STEPS] = [1000, 500, 720, 11_000];
const FLEET_VIEWS = ["density", "patterns", "cells", "outliers", "explain", "auto"];
const STICKY_VIEWS = ["smooth", "density", "auto"];

export const USUAL_SCRAPE = 15_000; // what /frames/ assumes for PromQL

const viewOf = (state) => viewInQuery(state) ?? state.view;

/** Until a series is chosen, `related` shows some to choose from. */
export const awaitsLike = (state) =>
  state.view === "related" && !state["o.like"] && !viewInQuery(state);

/** The window's width has no say, so that a link shows the same samples on every screen. */
function pointsFor(state) {
  const view = viewOf(state);
  if (view === "live") return LIVE_STEPS;
  return FLEET_VIEWS.includes(view) ? FLEET_STEPS : LINE_STEPS;
}

/** The step that was typed, in milliseconds. As in Prometheus, a bare number is seconds. */
export function stepOf({ step }) {
  if (!step) return null;
  const length = Math.round(/^[\d.]+$/.test(step) ? 1000 * step : parseDuration(step));
  if (length > 0) return length;
  throw new Refusal(`“${step}” is not a step. Write it like 30s or 5m, or leave it empty.`);
}

/**
 * Like Grafana, /frames/ takes a least step and a most of points. Together they fix the step.
 * `scrape` is the measured scrape interval, or 0. No step is shorter, or rates would have gaps.
 */
export function requestFor(target, state, range, scrape) {
  const [typed, points] = [stepOf(state), pointsFor(state)];
  const payload = { ...target.payload };
  const shortest = Math.max(scrape, Math.min(typed ?? USUAL_SCRAPE, USUAL_SCRAPE));
  if (shortest !== USUAL_SCRAPE) payload.interval = `${shortest}ms`;
  if (!typed) return { range, maxDataPoints: points, targets: [{ ...target, payload }] };
  const step = Math.max(typed, scrape);
  const steps = Math.min(Math.floor((range.to - range.from) / step) + 1, MOST_STEPS);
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
  const { page, find } = state;
  if (awaitsLike(state)) return [target("raw", {}, { limit: MOST_LINES.smooth, page })];

  const extras = { limit: MOST_LINES[view] ?? (view === "density" ? MOST_LINES.raw : MOST_RANKED) };
  const more = [];
  if (!state.members) extras.page = page; // With a pattern open, the pages are its members'.
  if (view === "cells" || view === "live") extras.keep = "highest";
  // A picture that stands still must not depend on what the server drew before.
  const isFixed = ![state.from, state.to].some((time) => time.startsWith("now"));
  if (isFixed && STICKY_VIEWS.includes(view)) options.sticky ??= "off";
  if (view === "smooth" || view === "auto") {
    extras.curves = true;
    options.overlay ??= "raw";
  }
  const box = objectIn(state.box);
  if (box && (view === "density" || view === "auto")) extras.box = { ...box, page, find };
  if (view === "live") {
    options.columns ??= 2 * LIVE_STEPS; // A cell for every step, so that none is ever revised.
    extras.correlate = objectIn(state.pick);
    if (Number(state.at)) extras.until = Number(state.at);
  }
  if (view === "patterns") {
    Object.assign(extras, { split: state.split, densities: state.draw === "density" });
    if (state.members && !viewInQuery(state)) {
      const picked = { ...options, pattern: state.members, members: state.members };
      const where = objectIn(state.of);
      more.push(target(view, picked, { limit: MOST_MEMBERS, where, page, find }));
    }
  }
  if (view === "related") extras.lead = true;
  return [target(serverView(state), options, extras), ...more];
}

/**
 * A stretch to explain needs some time before it. A drag from the left edge leaves none, nor does
 * a range that has moved on. Without `from`, the server looks for a change up to `to`.
 */
export function withinReach(state, range) {
  if (state.view !== "explain") return state;
  const earliest = range.from + (range.to - range.from) / 100;
  const kept = (text = "") => (parseTime(text, range.to) < earliest ? "" : text);
  return { ...state, "o.from": kept(state["o.from"]), "o.to": kept(state["o.to"]) };
}

/** The samples of just these lines. */
export function targetOfLines(state, lines) {
  const [{ payload }] = targetsFor({ ...state, view: "raw", page: "" });
  return { target: "raw", payload: { ...payload, where: lines.map(({ labels }) => labels) } };
}
