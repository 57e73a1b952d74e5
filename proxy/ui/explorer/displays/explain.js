// The line of a query, each cause's own and that of the rest, with the stretch that was explained.

import { faded, seriesColour } from "../../shared/chart/colours.js";
import { boxLayer, stretchLayer } from "../../shared/chart/layers.js";
import { createLineChart, valueRange } from "../../shared/chart/line-chart.js";
import { button, element, refill } from "../../shared/dom.js";
import { counted } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatPeriod, formatTime, timeOfDay } from "../../shared/time.js";
import { viewInQuery } from "../directive.js";
import { spell } from "../labels.js";
import { narrowed } from "../narrowing.js";
import { current, update } from "../state.js";
import { narrowTo, resetZoom, zoomTo } from "../zoom.js";
import { heading, segmented, toolbar } from "./controls.js";
import { createSeriesList } from "./series-list.js";
import { explainStretch } from "./time-drag.js";

const NO_STRETCH = { "o.from": "", "o.to": "", "o.min": "", "o.max": "", line: "" };

const DAY = 864e5;
const TITLES = {
  alike: "All changed alike",
  unclear: "No one group",
  unchanged: "No change",
  band: "No label stands out",
};

const clear = () => update(NO_STRETCH);

/** The server's note has its times in UTC, and the axis has them in the browser's zone. */
export function inLocalTime(note, from) {
  const moment = /\b(at|until) (\d\d:\d\d)(?: on (\d{4}-\d\d-\d\d))?/g;
  return note.replace(/\. Times are UTC$/, "").replace(moment, (_, word, clock, date) => {
    if (date) return `${word} ${formatTime(Date.parse(`${date}T${clock}Z`))}`;
    const sinceMidnight = Date.parse(`1970-01-01T${clock}Z`);
    return `${word} ${timeOfDay(sinceMidnight + DAY * Math.ceil((from - sinceMidnight) / DAY))}`;
  });
}

/** `all` and `rest`, and each cause that leaves them at least a quarter of the axis. */
function readableTogether(lines) {
  const spanOf = (some) => valueRange(some).reduce((low, high) => high - low);
  const wholes = lines.filter(({ details }) => !("share" in details));
  return lines.filter((line) => spanOf([...wholes, line]) <= 4 * spanOf(wholes));
}

/** For a recorded series, the server gives the rule's expression, which has the cause's labels. */
function narrowButton({ labels, details: { matchers, query } }, state) {
  const onclick = () => narrowTo(narrowed(query ?? state.q, state.lang, matchers));
  return button(".quiet", { onclick }, `Narrow to ${labels.explain}`);
}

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
  // Rounded as in the note, so that the shares never come to more than 100%.
  const part = `${Math.floor(100 * share + 0.25)}% of the ${facts.found === "band" ? "band" : "change"}`;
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
  const fit = segmented("Fit axis to", "fit", { whole: "All and rest", every: "Every line" });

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
  const narrowers = element("span");
  const [head, list] = [heading(narrowers, reset), createSeriesList()];

  function draw(reply, state) {
    const { facts } = reply;
    const lines = reply.lines.map((line, index) => styled(line, index, reply));
    const [from, to] = [facts.from, facts.to].map(Date.parse);
    const [min, max] = [state["o.min"], state["o.max"]].map((text) => (text ? Number(text) : null));
    const readable = facts.found === "band" ? lines : readableTogether(lines);
    const fitted = fit.valueIn(state) === "every" ? lines : readable;
    const y = valueRange([...fitted, { values: [min, max] }]);
    for (const line of lines) if (!fitted.includes(line)) line.figure += " · off the chart";
    const behind = [];
    if (facts.from) behind.push(stretchLayer(from, to, faded(colour("muted"), 0.12)));
    if (facts.found === "band") {
      behind.push(boxLayer({ from, to, min: min ?? y[0], max: max ?? y[1] }, colour("muted")));
    }
    tool.sync(state);
    fit.sync(state);
    fit.element.hidden = readable.length === lines.length;
    tool.element.hidden = Boolean(viewInQuery(state));
    reset.hidden = !["from", "to", "min", "max"].some((name) => state[`o.${name}`]);
    chart.draw(lines.toReversed(), { x: [reply.from, reply.to], y, chosen: state.line, behind });
    head.title.textContent = facts.causes ? counted(facts.causes, "cause") : TITLES[facts.found];
    head.detail.textContent = facts.from ? formatPeriod(from, to) : "";
    list.draw(lines, state.line);
    const causes = lines.filter(({ details }) => details.matchers);
    refill(
      narrowers,
      causes.map((line) => narrowButton(line, state)),
    );
  }

  const found = element("section.part.causes", {}, head.element, list.element);
  return { elements: [toolbar(tool, fit), chart.element, found], draw };
}
