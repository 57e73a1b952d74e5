// What to ask /frames/ for. Every target has a `limit`, so no query can flood the page with lines.

import { serverView, spellView, viewInQuery } from "./directive.js";
import { clamp } from "./numbers.js";
import { objectIn, optionsOf } from "./state.js";

const MOST_LINES = { raw: 150, smooth: 40, auto: 40, live: 64, cells: 1000, patterns: 500 };
const MOST_RANKED = 1000;
const MOST_MEMBERS = 60;
const LIVE_STEPS = 720;

const viewOf = (state) => viewInQuery(state) ?? state.view;

/** Until a series is chosen, `related` shows some to choose from. */
export const awaitsLike = (state) =>
  state.view === "related" && !state["o.like"] && !viewInQuery(state);

export function pointsFor(state, width) {
  const view = viewOf(state);
  if (view === "live") return LIVE_STEPS;
  const isFleet = ["density", "patterns", "cells", "outliers", "auto"].includes(view);
  return isFleet ? clamp(Math.round(width / 2), 300, 600) : clamp(Math.round(width), 600, 2000);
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
