// Light or dark: the URL's choice, or else the system's.

import { byId } from "../../shared/dom.js";
import { isDark, setDark } from "../../shared/theme.js";
import { current, subscribe, update } from "../state.js";

const system = matchMedia("(prefers-color-scheme: dark)");

function apply({ theme }) {
  setDark(theme ? theme === "dark" : system.matches);
  byId("theme").textContent = isDark() ? "Light theme" : "Dark theme";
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
