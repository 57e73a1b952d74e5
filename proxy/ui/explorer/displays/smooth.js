// Smoothed lines over their faint raw ones.

import { faded } from "../../shared/chart/colours.js";
import { bandLayer, lineLayer, valueAt } from "../../shared/chart/layers.js";
import { createLineChart, valueRange } from "../../shared/chart/line-chart.js";
import { formatNumber } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatDuration, parseDuration } from "../../shared/time.js";
import { named } from "../labels.js";
import { segmented, toolbar } from "./controls.js";
import { createPager } from "./pager.js";
import { createSeriesList } from "./series-list.js";
import { createTimeDrag } from "./time-drag.js";
import { createWindowCurves } from "./window-curves.js";

const FEW = 4;

function faintLayers({ overlays: { raw, min, max } }, tint) {
  if (min && max) return [bandLayer(min, max, tint), lineLayer(min, tint, 1)];
  return raw ? [lineLayer(raw, tint, 1)] : [];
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
  const raw = segmented("Raw line", "raw", { on: "Show", off: "Hide", fit: "Hide and rescale" });
  const drag = createTimeDrag((x) => chart.stretch(x));
  const chart = createLineChart(".main.short", {
    label: "Smoothed lines",
    moreRows: overlayRows,
    ...drag.behaviour,
  });
  const [list, pager, curves] = [createSeriesList(), createPager(), createWindowCurves()];

  function draw(reply, state, palette) {
    const added = reply.lines.filter((line) => line.labels.overlay);
    const own = named(reply.lines.filter((line) => !line.labels.overlay));
    const lines = palette(own).map((line) => ({
      ...line,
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
    const withRaw = chosen ? [chosen] : lines;
    const isRawShown = raw.valueIn(state) === "on";
    raw.sync(state);
    drag.sync(state);
    pager.draw(reply.listing, state);
    chart.draw(lines, {
      x: [reply.from, reply.to],
      // Unless asked, the axis stays that of the raw lines, so that the two can be compared.
      y: valueRange(raw.valueIn(state) === "fit" ? lines : reply.lines),
      chosen: state.line,
      behind: isRawShown ? withRaw.flatMap((line) => faintLayers(line, tint(line))) : [],
      width: lines.length > FEW ? 1.5 : 2.25,
    });
    list.element.hidden = lines.length === 1;
    list.draw(lines, state.line);
    curves.draw(chosen ?? lines[0], reply, state);
  }

  const parts = [chart, list, pager, curves].map((part) => part.element);
  return { elements: [toolbar(raw, drag), ...parts], draw };
}
