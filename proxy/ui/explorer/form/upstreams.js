// Each upstream has a page of its own. With several, a list in the header leads to the others.

import { byId, element, option } from "../../shared/dom.js";
import { current } from "../state.js";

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
