// A tab for each view that the server lists, and one for the page's own live cells.

import { button, byId, element } from "../../shared/dom.js";
import { viewInQuery } from "../directive.js";
import { current, subscribe, update } from "../state.js";

const LIVE = { value: "live", description: "A block of cells for each series, as values arrive" };
const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** `runDraft` runs what was typed and not yet run, as that is what a tab is expected to show. */
export function setUpTabs(catalogue, runDraft) {
  function choose(view) {
    runDraft();
    if (view !== current().view && !viewInQuery(current())) update({ view });
  }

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
  const [bar, notice] = [byId("views"), element("p.notice", { id: "named", hidden: true })];
  bar.replaceChildren(...tabs);
  bar.after(notice);
  subscribe((state) => {
    const named = viewInQuery(state);
    const chosen = views.findIndex((view) => view.value === (named ?? state.view));
    tabs.forEach((tab, index) => {
      tab.ariaSelected = index === chosen;
      tab.classList.toggle("overruled", Boolean(named) && index !== chosen);
      tab.tabIndex = index === Math.max(chosen, 0) ? 0 : -1;
    });
    notice.hidden = !named;
    notice.textContent =
      `The query's text names the view “${named}”.` +
      " Correct it there, or take it out to use the tabs, the options and a pattern's members.";
    if (chosen >= 0) bar.scrollLeft = tabs[chosen].offsetLeft - bar.clientWidth / 3;
  });
}
