// Plain lines: raw data, outliers and related series.

import { createLineChart } from "../../shared/chart/line-chart.js";
import { formatRoughly } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { named } from "../labels.js";
import { awaitsLike } from "../request.js";
import { update } from "../state.js";
import { toolbar } from "./controls.js";
import { createPager } from "./pager.js";
import { createSeriesList } from "./series-list.js";
import { createTimeDrag } from "./time-drag.js";

function figureOf({ details: { view, score } }) {
  if (view === "related") return `r = ${score.toFixed(2)}`.replace("-", "−");
  return view === "outliers" ? `score ${formatRoughly(score)}` : "";
}

/** `like` takes one label. Where no single one names the series, it stands for several. */
function compareWith({ identity, labels }) {
  const [name, value] = Object.entries(identity)[0] ?? Object.entries(labels)[0] ?? [];
  if (name) update({ "o.like": `${name}:${value}`, page: "" });
}

export function createLines() {
  const drag = createTimeDrag((x) => chart.stretch(x));
  const chart = createLineChart(".main", { label: "Lines", ...drag.behaviour });
  const [list, pager] = [createSeriesList(), createPager()];

  function draw(reply, state, palette) {
    const leads = reply.second?.lines ?? [];
    const all = named([...leads, ...reply.lines]);
    const lines = [
      ...all
        .slice(0, leads.length)
        .map((line) => ({ ...line, colour: colour("text"), width: 1.5, figure: "compared with" })),
      ...palette(all.slice(leads.length)).map((line) => ({ ...line, figure: figureOf(line) })),
    ];
    drag.sync(state);
    pager.draw(reply.listing, state);
    chart.draw(lines.toReversed(), { x: [reply.from, reply.to], chosen: state.line });
    list.draw(lines, state.line, awaitsLike(state) ? compareWith : undefined);
  }

  return { elements: [toolbar(drag), chart.element, list.element, pager.element], draw };
}
