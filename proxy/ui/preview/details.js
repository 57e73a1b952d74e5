// All that is known of one panel: its whole note, its cost, and the queries as they were sent.

import { button, element } from "../shared/dom.js";
import { formatDuration } from "../shared/time.js";
import { drawCosts } from "./summary.js";

const dialog = element("dialog.card.details");
dialog.onclick = ({ target }) => target === dialog && dialog.close();
document.body.append(dialog);

export function showDetails(title, result) {
  const { note, errors, warnings, queries = [] } = result;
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
      result.drawable && element("p", {}, note),
      ...errors.map((text) => element("p.problem", {}, text)),
      ...warnings.map((text) => element("p.caution", {}, text)),
      costs,
      ...queries.map(query),
    ),
  );
  dialog.showModal();
}
