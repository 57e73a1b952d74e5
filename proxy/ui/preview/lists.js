// A panel's series in words: the caption that counts them, and the list that names them.

import { shortened } from "../shared/chart/short-names.js";
import { button, element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";

const FEW = 4;
const BESIDE_A_NAME = 26; // pixels, for its swatch and its half of the gap

/** How many series the page was given. A series and its overlays count as one. */
export const seriesIn = (lines) => new Set(lines.map(({ key }) => key)).size;

export function caption(name, { lines, series }) {
  const sample = seriesIn(lines) < series ? `${seriesIn(lines)} of ` : "";
  const count = series > FEW ? `${sample}${counted(series, "series")}` : "";
  return element("figcaption", {}, element("b", {}, name), count);
}

/** Two names to a line, each keeping the part in which it differs from the others. */
function tighten(list) {
  const names = [...list.querySelectorAll("li > span")];
  const { fontSize, fontFamily } = getComputedStyle(list);
  const room = list.clientWidth / 2 - BESIDE_A_NAME;
  const short = shortened(names.map((name) => name.textContent), `${fontSize} ${fontFamily}`, room);
  names.forEach((name, index) => (name.textContent = short[index]));
}

/** It scrolls in a small place, and says how many of its entries are out of sight. */
export function createList(name, properties = {}) {
  const list = element(`ul${name}`, properties);
  const more = button(".quiet.more", { hidden: true, onclick: turnPage });
  let leftOut = 0;

  const isOutside = (item, { top, bottom }) => {
    const box = item.getBoundingClientRect();
    return box.top < top - 2 || box.bottom > bottom + 2;
  };

  const overflows = () => list.scrollHeight > list.clientHeight + 1;

  function turnPage() {
    const isAtEnd = list.scrollTop + list.clientHeight >= list.scrollHeight - 1;
    list.scrollTop = isAtEnd ? 0 : list.scrollTop + list.clientHeight;
  }

  function count() {
    const frame = list.getBoundingClientRect();
    const outside = [...list.querySelectorAll("li:not(.aside)")].filter((one) => isOutside(one, frame));
    more.textContent = `${(outside.length + leftOut).toLocaleString("en")} more`;
  }

  /** `missing` is the number of entries that the page was not given. */
  function fill(items, missing = 0) {
    leftOut = missing;
    const rest = `and ${missing.toLocaleString("en")} more, which the preview leaves out`;
    list.replaceChildren(...items, ...(missing ? [element("li.aside", {}, rest)] : []));
    // Long names are cut short before any goes out of sight, and the button needs room too.
    more.hidden = true;
    if (overflows() && list.matches(".names")) {
      more.hidden = false;
      tighten(list);
    }
    more.hidden = !overflows();
    count();
  }

  list.onscroll = count;
  return { element: element("div.list", {}, list, more), fill };
}
