// The series under a chart, each a button that brings its line forward.

import { button, element, refill } from "../../shared/dom.js";
import { spell } from "../labels.js";
import { current, update } from "../state.js";

const toggle = (line) =>
  update({ line: current().line === line.name ? "" : line.name }, { replace: true });

export function createSeriesList() {
  const list = element("ul.series", { ariaLabel: "Series" });

  /** A line may have a `colour` and a `figure`. */
  function draw(lines, chosen, onChoose = toggle) {
    const entry = (line) =>
      button(
        "",
        {
          ariaPressed: line.name === chosen,
          title: spell(line.labels),
          "data-key": line.key,
          onclick: () => onChoose(line),
        },
        line.colour && element("i.swatch", { style: { background: line.colour } }),
        element("span.name", {}, line.name),
        element("span.rest", {}, line.rest),
        line.figure && element("b", {}, line.figure),
      );
    // A column is as wide as the longest name, up to the whole list. Beyond that, names wrap.
    const lengths = lines.map(({ name, figure }) => `${name}${figure || ""}`.length);
    list.style.setProperty("--longest", `${Math.max(0, ...lengths)}ch`);
    refill(
      list,
      lines.map((line) => element("li", {}, entry(line))),
    );
  }

  return { element: list, draw };
}
