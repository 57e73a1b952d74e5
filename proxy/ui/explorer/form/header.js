// The header's two switches: the theme, and the upstream.

import { byId, element, option } from "../../shared/dom.js";
import { isDark, setDark } from "../../shared/theme.js";
import { current, subscribe, update } from "../state.js";

const system = matchMedia("(prefers-color-scheme: dark)");

/** The state's choice, or else the system's. */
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

/** Each upstream has a page of its own. With several, a list leads to the others. */
export function showUpstreams(upstreams) {
  if (!upstreams) return;
  const options = upstreams.map(({ name, href }) => option(href, name));
  const list = element("select", { id: "upstream", "aria-label": "Upstream" }, ...options);
  const showOwn = () => (list.selectedIndex = upstreams.findIndex((one) => one.isOpen));
  list.onchange = () => {
    // The query stays behind, as the other may speak another language.
    const { theme } = current();
    location.assign(list.value + (theme ? `?${new URLSearchParams({ theme })}` : ""));
  };
  showOwn();
  addEventListener("pageshow", showOwn); // The Back button restores the choice that led away.
  byId("examples").before(list);
}
