// The demo's examples, as links.

import { byId, element } from "../dom.js";
import { current, linkTo, open, optionsOf, subscribe } from "../state.js";

let known = [];

const essence = (state) => JSON.stringify([state.q, state.view, state.from, optionsOf(state)]);
const isOpen = (example, state) => essence(example.state) === essence(state);

export const captionOf = (state) => known.find((example) => isOpen(example, state))?.caption;

export function setUpExamples(examples) {
  known = examples;
  const links = examples.map(({ title, state }) => {
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      open({ ...state, theme: current().theme });
    };
    return element("a", { href: linkTo(state), onclick }, title);
  });
  byId("examples").replaceChildren(...links);
  subscribe((state) => {
    links.forEach((link, index) => (link.ariaCurrent = isOpen(examples[index], state)));
  });
}
