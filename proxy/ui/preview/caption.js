// The words above one side of a panel.

import { element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";

const FEW = 4;

/** How many series the page was given. A series and its overlays count as one. */
export const seriesIn = (lines) => new Set(lines.map(({ key }) => key)).size;

export function caption(name, { lines, series }) {
  const sample = seriesIn(lines) < series ? `${seriesIn(lines)} of ` : "";
  const count = series > FEW ? `${sample}${counted(series, "series")}` : "";
  return element("figcaption", {}, element("b", {}, name), count);
}
