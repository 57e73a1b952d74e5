// The one tooltip.

import { element } from "../dom.js";

const GAP = 14;
const tooltip = element("div.tooltip", {
  id: "tooltip",
  role: "tooltip",
  ariaLive: "polite",
  hidden: true,
});
document.body.append(tooltip);

/** `content` is `{title, rows: [{name, value, colour}], footer}`. */
export function showTooltip({ title, rows, footer }, x, y) {
  const row = ({ name, value, colour }) =>
    element(
      "li",
      {},
      colour && element("i.swatch", { style: { background: colour } }),
      element("span", {}, name),
      element("b", {}, value),
    );
  const parts = [element("p", {}, title), element("ul", {}, ...rows.map(row))];
  tooltip.replaceChildren(...parts, ...(footer ? [element("p", {}, footer)] : []));
  tooltip.hidden = false;
  const place = (at, size, room) =>
    Math.max(4, at + GAP + size > room ? at - GAP - size : at + GAP);
  const left = place(x, tooltip.offsetWidth, document.documentElement.clientWidth);
  tooltip.style.translate = `${left}px ${place(y, tooltip.offsetHeight, innerHeight)}px`;
}

export function hideTooltip() {
  tooltip.hidden = true;
}

addEventListener("scroll", hideTooltip, { passive: true });
