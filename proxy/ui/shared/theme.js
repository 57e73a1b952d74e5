// The colours of theme.css, in light or dark.

import { element } from "./dom.js";

const resolved = new Map();

export const isDark = () => document.documentElement.dataset.theme === "dark";

/** A colour of theme.css, as the `rgb()` that a chart or a canvas can take. */
export function colour(name) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(element("i", { style: { color: `var(--${name})` } }));
    resolved.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return resolved.get(name);
}

export function setDark(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  resolved.clear();
}
