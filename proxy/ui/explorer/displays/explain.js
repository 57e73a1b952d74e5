// The line of a query, each cause's own and that of the rest, with the stretch that was explained.

import { faded, seriesColour } from "../../shared/chart/colours.js";
import { boxLayer, stretchLayer } from "../../shared/chart/layers.js";
import { createLineChart, valueRange } from "../../shared/chart/line-chart.js";
import { button, element } from "../../shared/dom.js";
import { counted } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatPeriod } from "../../shared/time.js";
import { viewInQuery } from "../directive.js";
import { spell } from "../labels.js";
import { current, update } from "../state.js";
import { resetZoom, zoomTo } from "../zoom.js";
import { heading, segmented, toolbar } from "./controls.js";
import { createSeriesList } from "./series-list.js";
import { explainStretch } from "./time-drag.js";

const NO_STRETCH = { "o.from": "", "o.to": "", "o.min": "", "o.max": "", line: "" };

const clear = () => update(NO_STRETCH);

function styled(line, index, { facts, lines }) {
  const { explain: role, ...own } = line.labels;
  const { size, share } = line.details;
  const wholes = lines.filter(({ labels }) => labels.explain === "all");
  if (role === "all") {
    const telling = Object.keys(own).filter((name) =>
      wholes.some(({ labels }) => labels[name] !== own[name]),
    );
    const name = `all  ${spell(own, telling)}`.trim();
    const figure = wholes.length === 1 && counted(facts.series, "series");
    const tint = wholes.length === 1 ? colour("text") : seriesColour(facts.causes + 1 + index);
    return { ...line, name, figure, colour: tint, width: wholes.length === 1 ? 2 : 1.25 };
  }
  const figure = counted(size, "series");
  if (role === "rest") return { ...line, name: role, figure, colour: seriesColour(0), width: 1.25 };
  const part = `${Math.round(100 * share)}% of the ${facts.found === "band" ? "band" : "change"}`;
  return {
    ...line,
    name: `${role}  ${spell(own, Object.keys(own))}`,
    figure: `${figure} · ${part}`,
    colour: seriesColour(index - wholes.length + 1),
    width: 1.5,
  };
}

export function createExplain() {
  const tool = segmented("Drag to", "drag", { explain: "Explain", zoom: "Zoom" });
  // A small group's line can be so far out that the whole line looks flat beside it.
  const fit = segmented("Fit axis to", "fit", { every: "Every line", whole: "All and rest" });

  function onDrag({ from, to }) {
    const state = current();
    if (tool.valueIn(state) === "explain" && !viewInQuery(state)) {
      explainStretch({ from, to });
    } else if (zoomTo(from, to)) chart.stretch([from, to]);
  }

  const chart = createLineChart(".main.causes", {
    label: "Causes",
    onDrag,
    onReset: resetZoom,
    onEscape: clear,
  });
  const reset = button(".quiet", { onclick: clear }, "Find the strongest change");
  const [head, list] = [heading(reset), createSeriesList()];

  function draw(reply, state) {
    const { facts } = reply;
    const lines = reply.lines.map((line, index) => styled(line, index, reply));
    const [from, to] = [facts.from, facts.to].map(Date.parse);
    const [min, max] = [state["o.min"], state["o.max"]].map((text) => (text ? Number(text) : null));
    const isFitted = (line) => fit.valueIn(state) === "every" || !("share" in line.details);
    const y = valueRange([...lines.filter(isFitted), { values: [min, max] }]);
    const behind = [];
    if (facts.from) behind.push(stretchLayer(from, to, faded(colour("muted"), 0.12)));
    if (facts.found === "band") {
      behind.push(boxLayer({ from, to, min: min ?? y[0], max: max ?? y[1] }, colour("muted")));
    }
    tool.sync(state);
    fit.sync(state);
    fit.element.hidden = !facts.causes;
    tool.element.hidden = Boolean(viewInQuery(state));
    reset.hidden = !["from", "to", "min", "max"].some((name) => state[`o.${name}`]);
    chart.draw(lines.toReversed(), { x: [reply.from, reply.to], y, chosen: state.line, behind });
    const none = facts.found === "unchanged" ? "No change" : "No label stands out";
    head.title.textContent = facts.causes ? counted(facts.causes, "cause") : none;
    head.detail.textContent = facts.from ? `${formatPeriod(from, to)}, your time` : "";
    list.draw(lines, state.line);
  }

  const found = element("section.part.causes", {}, head.element, list.element);
  return { elements: [toolbar(tool, fit), chart.element, found], draw };
}
