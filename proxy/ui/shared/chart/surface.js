// The layer over a picture that takes the pointer and the keyboard, and its tooltip.
// Places are shares from 0 to 1.

import { element } from "../dom.js";
import { clamp } from "../numbers.js";

const GAP = 14;
const tooltip = element("div.tooltip", {
  id: "tooltip",
  role: "tooltip",
  ariaLive: "polite",
  hidden: true,
});
document.body.append(tooltip);

/** `content` is `{title, rows: [{name, value, colour}], footer}`. */
function showTooltip({ title, rows, footer }, x, y) {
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

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STRIDE = 0.02;
const SHORTEST_DRAG = 6; // pixels
const KEYS =
  "Arrows move the cursor, Shift and arrows mark a stretch, Enter takes it, 0 resets the zoom.";

export const percent = (share) => `${share * 100}%`;

export const boxStyle = ({ left, right, top, bottom }) => ({
  left: percent(left),
  top: percent(top),
  width: percent(right - left),
  height: percent(bottom - top),
});

/**
 * `describe(x, y)` gives a tooltip's content, and `onDrag` gets `{left, right, top, bottom}`.
 * `shape` may turn the dragged box into the one that will be taken. Without `onDrag` there are
 * only tooltips.
 */
export function createSurface({ label, describe, onDrag, onReset, onEscape, shape = (box) => box }) {
  const [cursor, band] = [
    element("i.cursor", { hidden: true }),
    element("i.band", { hidden: true }),
  ];
  const surface = element("div.surface", {}, cursor, band);
  let [point, anchor] = [{ x: 0.5, y: 0.5 }, null];

  const dragged = () => ({
    left: Math.min(anchor.x, point.x),
    right: Math.max(anchor.x, point.x),
    top: Math.min(anchor.y, point.y),
    bottom: Math.max(anchor.y, point.y),
  });
  const isDragging = () =>
    anchor && Math.abs(anchor.x - point.x) * surface.clientWidth >= SHORTEST_DRAG;

  function moveTo(x, y) {
    point = { x: clamp(x, 0, 1), y: clamp(y, 0, 1) };
    Object.assign(cursor.style, { left: percent(point.x), top: percent(point.y) });
    cursor.hidden = false;
    band.hidden = !isDragging();
    if (isDragging()) Object.assign(band.style, boxStyle(shape(dragged())));
    const content = !isDragging() && describe(point.x, point.y);
    const { left, top, width, height } = surface.getBoundingClientRect();
    if (content) showTooltip(content, left + point.x * width, top + point.y * height);
    else hideTooltip();
  }

  function leave() {
    anchor = null;
    cursor.hidden = band.hidden = true;
    hideTooltip();
  }

  function finish() {
    const box = isDragging() && shape(dragged());
    anchor = null;
    if (!box) return;
    leave();
    onDrag(box);
  }

  function follow({ clientX, clientY }) {
    const { left, top, width, height } = surface.getBoundingClientRect();
    moveTo((clientX - left) / width, (clientY - top) / height);
  }

  function onkeydown(event) {
    if (ARROWS[event.key]) {
      const [across, down] = ARROWS[event.key];
      anchor = event.shiftKey ? (anchor ?? point) : null;
      moveTo(point.x + across * STRIDE, point.y + down * STRIDE);
    } else if (event.key === "Enter") finish();
    else if (event.key === "0") onReset?.();
    else if (event.key === "Escape") {
      if (!anchor) onEscape?.();
      leave();
    } else return;
    event.preventDefault();
  }

  Object.assign(surface, { onpointermove: follow, onpointerleave: leave, onpointercancel: leave });
  if (!onDrag) return surface;
  return Object.assign(surface, {
    tabIndex: 0,
    role: "application",
    ariaLabel: `${label}. ${KEYS}`,
    onkeydown,
    onblur: leave,
    ondblclick: onReset,
    onpointerup: finish,
    onpointerdown: (event) => {
      if (event.button) return;
      follow(event);
      anchor = point;
      surface.setPointerCapture(event.pointerId);
    },
  });
}

export const fullHeight = (box) => ({ ...box, top: 0, bottom: 1 });
