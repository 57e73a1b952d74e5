// The series that moved with the rubber band's selection, strongest first.

import { percent } from "../../shared/chart/surface.js";
import { button, element } from "../../shared/dom.js";
import { counted } from "../../shared/numbers.js";
import { formatPeriod } from "../../shared/time.js";
import { heading } from "../displays/controls.js";
import { named } from "../labels.js";
import { current, objectIn } from "../state.js";
import { zoomTo } from "../zoom.js";
import { isPicked } from "./blocks.js";

export const STRONG = 0.8;

function zoomToPick() {
  const { from, to } = objectIn(current().pick);
  zoomTo(from, to);
}

function entry({ name, details: { score } }) {
  const bar = element(`i.${score < 0 ? "against" : "with"}`, {
    style: { width: percent(Math.abs(score)) },
  });
  const figure = `${score < 0 ? "−" : "+"}${Math.abs(score).toFixed(2)}`;
  return element(
    "li",
    {},
    element("span.name", { title: name }, name),
    element("span.meter", {}, bar),
    element("b", {}, figure),
  );
}

export function createRanking(clear) {
  const head = heading(
    button(".quiet", { onclick: zoomToPick }, "Zoom to this"),
    button(".quiet", { onclick: clear }, "Clear"),
  );
  const list = element("ol.ranking", { ariaLabel: "Correlated series" });
  const section = element("section.part", {}, head.element, list);
  let shown;

  function draw(pick, correlated, rows) {
    const isNew = shown !== undefined && shown !== JSON.stringify(pick);
    shown = JSON.stringify(pick);
    section.hidden = !pick;
    if (!pick) return;
    const [only, ...others] = pick.series;
    const lead = others.length
      ? `the mean of ${counted(pick.series.length, "series")}`
      : (rows.find((row) => isPicked(row, pick))?.name ?? Object.values(only).join(" · "));
    const keys = new Set(correlated.map(({ key }) => key));
    const lines = named([...correlated, ...rows.filter(({ key }) => !keys.has(key))]).slice(
      0,
      correlated.length,
    );
    head.title.textContent = `${lines.length ? "Correlated" : "Nothing is correlated"} with ${lead || "this series"}`;
    head.detail.textContent =
      formatPeriod(pick.from, pick.to) +
      (lines.length
        ? ` · outlined above from ${STRONG} up`
        : " · select a longer stretch that varies");
    list.replaceChildren(...lines.map(entry));
    if (isNew) section.scrollIntoView({ block: "nearest" });
  }

  return { element: section, draw };
}
