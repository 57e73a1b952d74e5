// Roughness and kurtosis against window, which show why a window was chosen.

import { createChart } from "../../shared/chart/chart.js";
import { dotLayer, lineLayer, ruleLayer } from "../../shared/chart/layers.js";
import { element } from "../../shared/dom.js";
import { extent, formatNumber, nearest, padded } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { durationTicks, formatDuration, parseDuration } from "../../shared/time.js";
import { heading } from "./controls.js";

const RULE =
  "The smoothest window whose kurtosis is at least the data’s, so that what is unusual still stands out.";

function reasonForKeptShape({ window, rhythm }, step) {
  if (rhythm)
    return `The smoothest whole number of ${rhythm} cycles that keeps the kurtosis. What departs plainly from the rhythm is put back.`;
  const own =
    parseDuration(window) > step
      ? "Shifts, bursts and peaks are put back, so the window can be wide without hiding one."
      : "There is no noise to remove.";
  return `${own} The curves show what shape=off would weigh.`;
}

function reasonFor(details, at, { facts, step }, state) {
  const { windows, roughness, kurtosis, floor, shape } = details.curves;
  const asked = state["o.window"] ?? "auto";
  if (shape === "keep" && state["o.objective"] !== "kurtosis")
    return reasonForKeptShape(details, step);
  if (asked === "shared")
    return "One window was chosen for all series together. These curves are this one’s own.";
  if (asked !== "auto")
    return "The option window sets it. The curves show what a search would weigh.";
  if (state["o.objective"] === "kurtosis")
    return "The window with the highest kurtosis, where what is unusual stands out most.";
  const allowed = windows.map((_, index) => (kurtosis[index] >= floor ? roughness[index] : null));
  const isBest = allowed[at] !== null && allowed[at] <= extent([allowed])[0];
  if (isBest)
    return at ? RULE : "Every longer window lowers the kurtosis, and so would hide something.";
  if (state["o.min_window"]) return "The option min_window rules out shorter ones.";
  if (facts.spikes && allowed[at] === null)
    return "Spikes were set aside, and the rest is averaged over about as long as a spike may last.";
  if (state["o.search"] === "paper")
    return "The paper’s pruned search ended here. It does not test every window.";
  return `${RULE} A refresh keeps its window while that is within 10% of the best.`;
}

export function createWindowCurves() {
  let curves;
  const describe = (window) => {
    const at = nearest(curves.windows, window);
    return {
      title: `Window ${formatDuration(curves.windows[at])}`,
      rows: ["roughness", "kurtosis"].map((name) => ({
        name,
        value: formatNumber(curves[name][at]),
      })),
      footer:
        curves.kurtosis[at] >= curves.floor ? "Allowed" : "Ruled out: kurtosis is below the data’s",
    };
  };
  const small = () => createChart(".small", { describe });
  const [head, charts] = [heading(), { roughness: small(), kurtosis: small() }];
  const figure = (chart, title, hint) =>
    element("figure", {}, element("figcaption", {}, element("b", {}, title), hint), chart.element);
  const pair = element(
    "div.pair",
    {},
    figure(charts.roughness, "Roughness", "by window; lower is smoother, grey is ruled out"),
    figure(charts.kurtosis, "Kurtosis", "by window; the dashed line is the data’s own"),
  );
  const section = element("section.part.why", {}, head.element, pair);

  function draw(line, reply, state) {
    curves = line.details.curves;
    section.hidden = !(curves?.windows.length > 1);
    if (section.hidden) return;
    const { windows: times, kurtosis, floor } = curves;
    const window = parseDuration(line.details.window);
    const at = nearest(times, window);
    const whose = reply.facts.series > 1 ? ` for ${line.name}` : "";
    head.title.textContent =
      window > reply.step ? `Why ${formatDuration(window)}${whose}` : `Why no window${whose}`;
    head.detail.textContent = reasonFor(line.details, at, reply, state);
    const x = padded([0, Math.max(times.at(-1), window)], 0.015);
    for (const [name, chart] of Object.entries(charts)) {
      const values = curves[name];
      const allowed = values.map((value, index) => (kurtosis[index] >= floor ? value : null));
      const [low, high] = extent([values]);
      const logarithmic = name === "roughness" && low > 0 && high > 20 * low;
      const layers = [
        lineLayer({ times, values }, colour("faint")),
        lineLayer({ times, values: allowed }, line.colour, 2),
        ruleLayer({ x: window }, line.colour),
      ];
      if (name === "kurtosis") layers.push(ruleLayer({ y: floor }, colour("muted"), [3, 3]));
      if (window <= times.at(-1) && values[at] !== null) {
        layers.push(dotLayer(times[at], values[at], line.colour, colour("card")));
      }
      chart.draw({
        layers,
        x,
        y: logarithmic ? [low / 1.5, high * 1.5] : padded([low, high], 0.1),
        logarithmic,
        ticksOf: durationTicks,
      });
    }
  }

  return { element: section, draw };
}
