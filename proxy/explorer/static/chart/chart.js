// A Plotly picture under a surface. Plotly gets numbers and the page's own words, never a label.

import { element } from "../dom.js";
import { clamp } from "../numbers.js";
import { colour } from "../theme.js";
import { timeTicks } from "../time.js";
import { zoomTo } from "../zoom.js";
import { createSurface, fullHeight } from "./surface.js";

const MARGIN = { l: 48, r: 8, t: 8, b: 26 };
const DIGIT_WIDTH = 7;
const TICK_ROOM = 90; // pixels

const between = ([low, high], share) => low + (high - low) * share;

/** A counter near 1e12 that barely moves needs long labels. */
function roomForDigits({ y: [low, high], logarithmic }) {
  const digits = Math.log10(Math.max(-low, high) / (high - low));
  return logarithmic ? 0 : DIGIT_WIDTH * clamp(Math.ceil(digits) - 1 || 0, 0, 16);
}

function axis(more) {
  const lines = { gridcolor: colour("grid"), tickcolor: colour("line"), linecolor: colour("line") };
  return {
    type: "linear",
    zeroline: false,
    fixedrange: true,
    automargin: false,
    ...lines,
    ...more,
  };
}

/**
 * `describe(x, y, reach)` and `onDrag({from, to, min, max})` work in the data's units. `reach` is
 * how far a value may be from `y` and still be under the pointer. Dragging zooms time unless told
 * otherwise, and null turns it off.
 */
export function createChart(
  name,
  { label, describe, onDrag, onEscape, shape = fullHeight, margin },
) {
  const sides = { ...MARGIN, ...margin };
  let scene;
  const yRange = () => (scene.logarithmic ? scene.y.map(Math.log10) : scene.y);
  const xAt = (share) => between(scene.x, share);
  const yAt = (share) => {
    const height = between(yRange(), 1 - share);
    return scene.logarithmic ? 10 ** height : height;
  };
  const take = onDrag === undefined ? ({ from, to }) => zoom(from, to) : onDrag;
  const inUnits = ({ left, right, top, bottom }) => ({
    from: Math.round(xAt(left)),
    to: Math.round(xAt(right)),
    min: yAt(bottom),
    max: yAt(top),
    isFullHeight: bottom - top === 1,
  });
  const surface = createSurface({
    label,
    shape,
    onEscape,
    describe: (x, y) => describe(xAt(x), yAt(y), yAt(y - 6 / surface.clientHeight) - yAt(y)),
    onDrag: take && ((box) => take(inUnits(box))),
  });
  const picture = element("div.picture", { ariaHidden: true });
  const frame = element(`div.chart${name}`, {}, picture, surface);

  /** A scene is `{traces, x, y}` with the two ranges, and may have the other fields read here. */
  function draw(next) {
    scene = next;
    const {
      traces,
      x,
      logarithmic,
      shapes,
      annotations,
      ticksOf = timeTicks,
      yaxis,
      left = sides.l + roomForDigits(scene),
    } = scene;
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    const ticks = ticksOf(...x, Math.max(4, (width - left) / TICK_ROOM));
    surface.style.inset = `${sides.t}px ${sides.r}px ${sides.b}px ${left}px`;
    const layout = {
      width,
      height,
      shapes,
      annotations,
      margin: { ...sides, l: left, pad: 0, autoexpand: false },
      showlegend: false,
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: getComputedStyle(frame).fontFamily, size: 11, color: colour("muted") },
      xaxis: axis({
        range: [...x],
        tickvals: ticks.map(({ at }) => at),
        ticktext: ticks.map(({ text }) => text),
        ticks: "outside",
        ticklen: 4,
        tickangle: 0,
        showline: true,
        showgrid: false,
      }),
      yaxis: axis({
        type: logarithmic ? "log" : "linear",
        range: [...yRange()],
        nticks: Math.max(4, Math.round(height / 70)),
        exponentformat: "SI",
        separatethousands: true,
        showline: false,
        ticks: "",
        ticklabelstandoff: 6,
        ...(logarithmic && {
          dtick:
            yRange()[1] - yRange()[0] > 1.5
              ? Math.ceil((yRange()[1] - yRange()[0]) / 5)
              : undefined,
          minorloglabels: "complete",
        }),
        ...yaxis,
      }),
    };
    Plotly.react(picture, traces, layout, { staticPlot: true });
  }

  /** The picture at hand is stretched at once, and the sharp one follows from the server. */
  function zoom(from, to, y = scene.y, changes = {}) {
    if (zoomTo(from, to, changes)) draw({ ...scene, x: [from, to], y });
  }

  return { element: frame, surface, draw, zoom };
}
