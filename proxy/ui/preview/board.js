// The rows and their panels. Only the panels near the window have a picture.

import { byId, element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";
import { createPanel } from "./panel.js";

const NEAR = "300px";

function createRow({ title, collapsed }, panels, folded) {
  const grid = element("div.grid", {}, ...panels.map((panel) => panel.element));
  const tally = element("span.hint");
  const isFolded = folded.get(title) ?? collapsed;
  const heading = element("summary", {}, element("h2", {}, title || "Row"), tally);
  const hasHeading = title || collapsed;
  const row = hasHeading ? element("details.row", { open: !isFolded }, heading, grid) : grid;

  function update({ onlyChanged: filters }) {
    const count = (outcome) => panels.filter(({ result }) => result?.outcome === outcome).length;
    const [changed, failed] = [count("changed"), count("failed")];
    const parts = [counted(panels.length, "panel"), changed && `${changed} changed`];
    tally.textContent = [...parts, failed && `${failed} failed`].filter(Boolean).join(" · ");
    // A panel that was picked raw stays, so that it can be picked again.
    const matters = ({ result, view }) => result?.outcome === "changed" || view;
    for (const panel of panels) panel.element.hidden = filters && !matters(panel);
    row.hidden = filters && !panels.some(matters);
    grid.classList.toggle("packed", filters);
  }

  return { element: row, title, update };
}

/** `folded` says by title which rows the user has closed. `server` is that of `createPanel`. */
export function createBoard({ groups }, folded, server) {
  const panels = [];
  let wasFiltered = false;
  const rows = groups.map((group) => {
    const own = group.tiles.map((tile, index) => createPanel(tile, panels.length + index, server));
    panels.push(...own);
    return createRow(group, own, folded);
  });
  const byElement = new Map(panels.map((panel) => [panel.element, panel]));
  const nearness = new IntersectionObserver(
    (entries) => entries.forEach((entry) => byElement.get(entry.target).setNear(entry.isIntersecting)),
    { rootMargin: NEAR },
  );
  const sizes = new ResizeObserver((entries) =>
    entries.forEach((entry) => byElement.get(entry.target).redraw()),
  );
  byId("board").replaceChildren(...rows.map((row) => row.element));
  for (const panel of panels) {
    nearness.observe(panel.element);
    sizes.observe(panel.element);
  }

  function update(news, waiting) {
    for (const result of news) panels[result.tile].setResult(result);
    panels.forEach((panel, number) => panel.setWaiting(waiting.includes(number)));
  }

  function show(state) {
    for (const panel of panels) panel.show(state);
    for (const row of rows) {
      row.update(state);
      if (state.onlyChanged && !wasFiltered) row.element.open = true;
    }
    wasFiltered = state.onlyChanged;
  }

  function close() {
    nearness.disconnect();
    sizes.disconnect();
    for (const panel of panels) panel.setNear(false);
  }

  return {
    update,
    show,
    close,
    end: (words) => panels.forEach((panel) => panel.end(words)),
    redraw: () => panels.forEach((panel) => panel.redraw()),
    results: () => panels.map((panel) => panel.result).filter(Boolean),
    inView: () => [...panels.keys()].filter((number) => panels[number].isNear),
    folded: () => new Map(rows.map((row) => [row.title, !row.element.open])),
  };
}
