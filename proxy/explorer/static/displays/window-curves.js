// Roughness and kurtosis against window, which show why a window was chosen.

import { createChart } from "../chart/chart.js";
import { heading } from "../chart/controls.js";
import { lineTrace } from "../chart/traces.js";
import { element } from "../dom.js";
import { extent, formatNumber, nearest, padded } from "../numbers.js";
import { colour } from "../theme.js";
import { durationTicks, formatDuration, parseDuration } from "../time.js";

const RULE =
  "The smoothest window whose kurtosis is at least the data’s, so that what is unusual still stands out.";

function reasonFor({ windows, roughness, kurtosis, floor }, at, { facts }, state) {
  const asked = state["o.window"] ?? "auto";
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
  const small = () => createChart(".small", { describe, onDrag: null });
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
    head.detail.textContent = reasonFor(curves, at, reply, state);
    const x = padded([0, Math.max(times.at(-1), window)], 0.015);
    const rule = (more) => ({
      type: "line",
      line: { color: colour("muted"), width: 1, dash: "3px,3px" },
      ...more,
    });
    for (const [name, chart] of Object.entries(charts)) {
      const values = curves[name];
      const allowed = values.map((value, index) => (kurtosis[index] >= floor ? value : null));
      const dot = { color: line.colour, size: 10, line: { color: colour("card"), width: 2 } };
      const [low, high] = extent([values]);
      const logarithmic = name === "roughness" && low > 0 && high > 20 * low;
      chart.draw({
        traces: [
          lineTrace({ times, values }, colour("faint")),
          lineTrace({ times, values: allowed }, line.colour, 2),
          {
            x: window > times.at(-1) ? [] : [times[at]],
            y: [values[at]],
            mode: "markers",
            marker: dot,
            cliponaxis: false,
          },
        ],
        x,
        y: logarithmic ? [low / 1.5, high * 1.5] : padded([low, high], 0.1),
        logarithmic,
        ticksOf: durationTicks,
        shapes: [
          {
            type: "line",
            x0: window,
            x1: window,
            yref: "paper",
            y0: 0,
            y1: 1,
            layer: "below",
            line: { color: line.colour, width: 1 },
          },
          ...(name === "kurtosis"
            ? [rule({ xref: "paper", x0: 0, x1: 1, y0: floor, y1: floor })]
            : []),
        ],
      });
    }
  }

  return { element: section, draw };
}
