// A panel of numbers, such as a Stat panel: one value for each series.

import { element } from "../shared/dom.js";
import { caption, createList } from "./lists.js";
import { formatIn } from "./units.js";

export function createValues({ reducer }, { changed }, { raw, through, axes }) {
  const title = reducer.startsWith("last") ? "The newest value" : `The ${reducer} of each series`;
  const sides = changed ? [raw, through] : [through];
  const lists = sides.map(() => createList(".values", { title }));

  function fill(list, { lines, series }) {
    const item = ({ name, value, axis, decimals }) =>
      element(
        "li",
        {},
        series > 1 && element("span", {}, name),
        element("b", {}, formatIn(axes[axis].unit, value, 3, decimals)),
      );
    list.fill(lines.map(item), Math.max(0, series - lines.length));
  }

  const figure = (name, side) => element("figure", {}, caption(name, sides[side]), lists[side].element);
  return {
    elements: changed ? [element("div.sides", {}, ...["Raw", "Clearline"].map(figure))] : [lists[0].element],
    draw: () => lists.forEach((list, side) => fill(list, sides[side])),
    erase() {},
  };
}
