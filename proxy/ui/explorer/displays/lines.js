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

function figureOf({ details: { view, score, distance } }, { by }) {
  if (view === "related") return `r = ${score.toFixed(2)}`.replace("-", "−");
  if (by === "kurtosis") return `kurtosis ${formatRoughly(score)}`;
  return distance ? `distance ${formatRoughly(distance)}` : "";
}

function compareWith({ identity }) {
  const pairs = Object.entries(identity).map(([name, value]) => `${name}:${value}`);
  update({ "o.like": pairs.join(",") });
}

export function createLines() {
  const drag = createTimeDrag((x) => chart.stretch(x));
  const chart = createLineChart(".main", { label: "Lines", ...drag.behaviour });
  const [list, pager] = [createSeriesList(), createPager()];

  function draw(reply, state, palette) {
    const { lead } = reply;
    const size = lead?.details.size;
    const all = named(size === 1 ? [lead, ...reply.lines] : reply.lines, reply.identifying);
    const first = size === 1 ? all.shift() : lead && { ...lead, name: `mean of ${size} series` };
    const lines = palette(all).map((line) => ({ ...line, figure: figureOf(line, reply.facts) }));
    if (first) lines.unshift({ ...first, colour: colour("text"), width: 1.5, figure: "compared with" });
    drag.sync(state);
    pager.draw(reply.listing, state);
    chart.draw(lines.toReversed(), { x: [reply.from, reply.to], chosen: state.line });
    list.draw(lines, state.line, awaitsLike(state) ? compareWith : undefined);
  }

  return { elements: [toolbar(drag), chart.element, list.element, pager.element], draw };
}
