// All that is known of one panel: its whole note, its cost, and the queries as they were sent.

import { button, element } from "../shared/dom.js";
import { formatDuration } from "../shared/time.js";
import { drawCosts } from "./summary.js";
import { formatIn } from "./units.js";

const dialog = element("dialog.card.details");
dialog.onclick = ({ target }) => target === dialog && dialog.close();
document.body.append(dialog);

/** With as many digits as tell its ends apart. */
function rangeIn({ unit, ends }) {
  const spelt = (digits) => ends.map((end) => formatIn(unit, end, digits));
  const digits = [3, 5, 8].find((count) => new Set(spelt(count)).size > 1) ?? 3;
  return `; raw ${spelt(digits).join(" to ")}`;
}

/** Clearline's note, with the range of the raw samples in the panel's unit. */
export function noteOf({ note, ranges }) {
  const inUnit = (written) => (ranges[written] ? rangeIn(ranges[written]) : "");
  return note.replace(/; raw \S+ to \S*\d/g, inUnit);
}

export function showDetails(title, result) {
  const { errors, warnings, queries = [] } = result;
  const costs = element("table");
  drawCosts(costs, [result]);
  const close = button(".quiet", { onclick: () => dialog.close() }, "Close");
  const query = ({ name, text, step }) =>
    element(
      "figure",
      {},
      element("figcaption", {}, element("b", {}, name), `step ${formatDuration(step)}`),
      element("pre", {}, text),
    );
  dialog.replaceChildren(
    element(
      "div",
      {},
      element("header", {}, element("h2", {}, title), close),
      result.drawable && element("p", {}, noteOf(result)),
      ...errors.map((text) => element("p.problem", {}, text)),
      ...warnings.map((text) => element("p.caution", {}, text)),
      costs,
      ...queries.map(query),
    ),
  );
  dialog.showModal();
}
