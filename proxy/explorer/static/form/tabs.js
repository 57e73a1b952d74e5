// A tab for each view that the server lists, and one for the page's own live cells.

import { button, byId } from "../dom.js";
import { current, objectIn, open, subscribe } from "../state.js";

const LIVE = { value: "live", description: "A block of cells for each series, as values arrive" };
const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

function choose(view) {
  const { q, lang, db, org, from, to, step, refresh, theme, unzoom, view: before } = current();
  if (view === before) return;
  const whole = objectIn(unzoom);
  const range = whole ? JSON.stringify({ from: whole.from, to: whole.to }) : "";
  open({ q, lang, db, org, from, to, step, refresh, theme, unzoom: range, view });
}

export function setUpTabs(catalogue) {
  const views = catalogue.flatMap((view) => (view.value === "cells" ? [view, LIVE] : [view]));
  const tabs = views.map(({ value, description }, index) => {
    const onkeydown = ({ key }) =>
      STEPS[key] && tabs.at((index + STEPS[key]) % tabs.length).focus();
    const name = value === "live" ? "Live cells" : value[0].toUpperCase() + value.slice(1);
    return button(
      "",
      { role: "tab", title: description, onkeydown, onclick: () => choose(value) },
      name,
    );
  });
  const bar = byId("views");
  bar.replaceChildren(...tabs);
  subscribe((state) => {
    const chosen = views.findIndex((view) => view.value === state.view);
    tabs.forEach((tab, index) => {
      tab.ariaSelected = index === chosen;
      tab.tabIndex = index === Math.max(chosen, 0) ? 0 : -1;
    });
    if (chosen >= 0) bar.scrollLeft = tabs[chosen].offsetLeft - bar.clientWidth / 3;
  });
}
