// Smoothed lines over their faint raw ones.

import { faded, seriesColour } from "../chart/colours.js";
import { segmented, toolbar } from "../chart/controls.js";
import { createLineChart } from "../chart/line-chart.js";
import { createSeriesList } from "../chart/series-list.js";
import { bandTrace, lineTrace, valueAt } from "../chart/traces.js";
import { named } from "../labels.js";
import { formatNumber } from "../numbers.js";
import { colour } from "../theme.js";
import { formatDuration, parseDuration } from "../time.js";
import { createWindowCurves } from "./window-curves.js";

const FEW = 4;

function faintTraces({ overlays: { raw, min, max } }, tint) {
  if (min && max) return [bandTrace(min, max, tint), lineTrace(min, tint, 1)];
  return raw ? [lineTrace(raw, tint, 1)] : [];
}

const overlayRows = (line, time) =>
  Object.entries(line.overlays).map(([name, overlay]) => ({
    name,
    value: formatNumber(valueAt(overlay, time)),
    colour: colour("faint"),
  }));

function windowOf({ details }, step) {
  const window = parseDuration(details.window);
  return window > step ? `over ${formatDuration(window)}` : "not smoothed";
}

export function createSmooth() {
  const raw = segmented("Raw line", "raw", { on: "Show", off: "Hide" });
  const chart = createLineChart(".main.short", "Smoothed lines", overlayRows);
  const [list, curves] = [createSeriesList(), createWindowCurves()];

  function draw(reply, state) {
    const added = reply.lines.filter((line) => line.labels.overlay);
    const lines = named(reply.lines.filter((line) => !line.labels.overlay)).map((line, index) => ({
      ...line,
      colour: seriesColour(index),
      figure: windowOf(line, reply.step),
      overlays: Object.fromEntries(
        added.filter(({ key }) => key === line.key).map((o) => [o.labels.overlay, o]),
      ),
    }));
    const chosen = lines.find((line) => line.name === state.line);
    const tint = (line) =>
      chosen || lines.length === 1
        ? colour("faint")
        : faded(line.colour, lines.length > FEW ? 0.12 : 0.22);
    const behind = (chosen ? [chosen] : lines).flatMap((line) => faintTraces(line, tint(line)));
    raw.sync(state);
    chart.draw(lines, {
      from: reply.from,
      to: reply.to,
      chosen: state.line,
      behind,
      width: lines.length > FEW ? 1.5 : 2.25,
    });
    list.element.hidden = lines.length === 1;
    list.draw(lines, state.line);
    curves.draw(chosen ?? lines[0], reply, state);
  }

  return { elements: [toolbar(raw), chart.element, list.element, curves.element], draw };
}
