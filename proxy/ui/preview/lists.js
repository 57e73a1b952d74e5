// A list in a small place. It scrolls, and says how many of its entries are out of sight.

import { button, element } from "../shared/dom.js";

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
    list.classList.remove("tight");
    list.classList.toggle("tight", overflows());
    more.hidden = !overflows();
    count();
  }

  list.onscroll = count;
  return { element: element("div.list", {}, list, more), fill };
}
