// Plain lines: raw data, outliers and related series.

import { createLineChart } from "../chart/line-chart.js";
import { named } from "../labels.js";
import { formatRoughly } from "../numbers.js";
import { awaitsLike } from "../request.js";
import { update } from "../state.js";
import { colour } from "../theme.js";
import { zooming } from "../zoom.js";
import { createSeriesList } from "./series-list.js";

function figureOf({ details: { view, score } }) {
  if (view === "related") return `r = ${score.toFixed(2)}`.replace("-", "−");
  return view === "outliers" ? `score ${formatRoughly(score)}` : "";
}

/** `like` takes one label. Where no single one names the series, it stands for several. */
function compareWith({ identity, labels }) {
  const [name, value] = Object.entries(identity)[0] ?? Object.entries(labels)[0] ?? [];
  if (name) update({ "o.like": `${name}:${value}` });
}

export function createLines() {
  const chart = createLineChart(".main", { label: "Lines", ...zooming((x) => chart.stretch(x)) });
  const list = createSeriesList();

  function draw(reply, state, palette) {
    const leads = reply.second?.lines ?? [];
    const all = named([...leads, ...reply.lines]);
    const lines = [
      ...all
        .slice(0, leads.length)
        .map((line) => ({ ...line, colour: colour("text"), width: 1.5, figure: "compared with" })),
      ...palette(all.slice(leads.length)).map((line) => ({ ...line, figure: figureOf(line) })),
    ];
    chart.draw(lines.toReversed(), { x: [reply.from, reply.to], chosen: state.line });
    list.draw(lines, state.line, awaitsLike(state) ? compareWith : undefined);
  }

  return { elements: [chart.element, list.element], draw };
}
