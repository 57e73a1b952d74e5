// Plain lines: raw data, outliers and related series.

import { seriesColour } from "../chart/colours.js";
import { createLineChart } from "../chart/line-chart.js";
import { createSeriesList } from "../chart/series-list.js";
import { named } from "../labels.js";
import { formatRoughly } from "../numbers.js";
import { awaitsLike } from "../request.js";
import { update } from "../state.js";
import { colour } from "../theme.js";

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
  const [chart, list] = [createLineChart(".main", "Lines"), createSeriesList()];

  function draw(reply, state) {
    const leads = reply.second?.lines ?? [];
    const lines = named([...leads, ...reply.lines]).map((line, index) =>
      index < leads.length
        ? { ...line, colour: colour("text"), width: 1.5, figure: "compared with" }
        : { ...line, colour: seriesColour(index - leads.length), figure: figureOf(line) },
    );
    chart.draw(lines.toReversed(), { from: reply.from, to: reply.to, chosen: state.line });
    list.draw(lines, state.line, awaitsLike(state) ? compareWith : undefined);
  }

  return { elements: [chart.element, list.element], draw };
}
