// The way through a list of more series than are drawn at once.

import { button, element } from "../../shared/dom.js";
import { update } from "../state.js";

const inDigits = (count) => count.toLocaleString("en");

/** With `canFind`, it also has a field that narrows the list. */
export function createPager({ canFind = false } = {}) {
  let shown, sought;
  const turn = (by) => () =>
    update({ page: shown + by > 1 ? String(shown + by) : "" }, { replace: true });
  const previous = button(".quiet", { onclick: turn(-1) }, "Previous");
  const next = button(".quiet", { onclick: turn(1) }, "Next");
  const find = element("input", {
    type: "search",
    placeholder: "Find by label",
    ariaLabel: "Find by label",
    hidden: !canFind,
    onchange: () => update({ find: find.value.trim() }, { replace: true }),
    oninput: () => find.value || find.onchange(),
  });
  const place = element("output");
  const pager = element("div.pager", {}, find, place, previous, next);

  /** `listing` is the server's `{found, page, size}`. */
  function draw(listing, state) {
    const wanted = (canFind && state.find) || "";
    pager.hidden = !listing || (listing.found <= listing.size && !wanted);
    if (wanted !== sought) find.value = sought = wanted; // Leaves alone what is being typed.
    if (pager.hidden) return;
    const { found, page, size } = listing;
    const [first, last] = [(page - 1) * size + 1, Math.min(page * size, found)].map(inDigits);
    place.textContent = found ? `${first} to ${last} of ${inDigits(found)}` : "None matches";
    shown = page;
    previous.disabled = page === 1;
    next.disabled = page * size >= found;
  }

  return { element: pager, draw };
}
