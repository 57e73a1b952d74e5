// Examples as links: the demo's own, or some from the upstream's metrics.

import { byId, element } from "../../shared/dom.js";
import { current, linkTo, open, optionsOf, subscribe } from "../state.js";
import { suggestExamples } from "../suggestions/examples.js";
import { discardDrafts } from "./query.js";

let known = [];

const essence = (state) => JSON.stringify([state.q, state.view, state.from, optionsOf(state)]);
const isOpen = (example, state) => essence(example.state) === essence(state);

export const captionOf = (state) => known.find((example) => isOpen(example, state))?.caption;

export function showExamples(examples) {
  known = examples;
  const links = examples.map(({ title, state }) => {
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      discardDrafts();
      open(state);
    };
    return element("a", { href: linkTo(state), onclick }, title);
  });
  byId("examples").replaceChildren(...links);
  mark(current());
}

function mark(state) {
  const links = [...byId("examples").children];
  links.forEach((link, index) => (link.ariaCurrent = isOpen(known[index], state)));
}

subscribe(mark);

/** A page that is still blank when they arrive opens on the first. */
export async function offerOwnExamples(language, mayOpen) {
  const before = location.search;
  try {
    showExamples(await suggestExamples(language));
  } catch {
    return; // The page does without. A query will say what is wrong with the upstream.
  }
  const isUntouched = location.search === before && !byId("query").value;
  if (!mayOpen || !isUntouched || !known.length) return;
  open({ ...current(), ...known[0].state }, { replace: true });
}
