// Light or dark: the URL's choice, or else the system's.

import { byId, element } from "./dom.js";
import { current, subscribe, update } from "./state.js";

const system = matchMedia("(prefers-color-scheme: dark)");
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

function apply({ theme }) {
  const dark = theme ? theme === "dark" : system.matches;
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  byId("theme").textContent = dark ? "Light theme" : "Dark theme";
  resolved.clear();
}

export function setUpTheme(redraw) {
  apply(current());
  subscribe(apply);
  byId("theme").onclick = () => update({ theme: isDark() ? "light" : "dark" }, { replace: true });
  system.addEventListener("change", () => {
    apply(current());
    redraw();
  });
}
