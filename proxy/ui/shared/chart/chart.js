// A picture under a surface that takes the pointer. The modules of this folder know nothing of the
// page's URL or its server, so another page can use them: see docs/contributing/pages.md.

import { element } from "../dom.js";
import { timeTicks } from "../time.js";
import { erase, measurer, plot, scaleOf } from "./plot.js";
import { createSurface, fullHeight } from "./surface.js";
import { valueTicks } from "./value-ticks.js";

const MARGIN = { left: 48, right: 8, top: 8, bottom: 26 };
const TICK_ROOM = { x: 90, y: 55 }; // pixels
const LOW = 145; // pixels; a lower chart has no room for a fifth tick

const between = ([low, high], share) => low + (high - low) * share;

/** Ticks keep their own text where `spell` has too few digits to tell them apart. */
function respelt(ticks, spell) {
  if (!spell) return ticks;
  const spelt = ticks.map(({ at }) => ({ at, text: spell(at) }));
  return new Set(spelt.map(({ text }) => text)).size === ticks.length ? spelt : ticks;
}

/** With a `unit`, such as `{size: 1024, symbol: " KiB"}`, ticks are round numbers of it. */
function ticksOn({ y, logarithmic, unit, marks, spell }, most) {
  if (marks) return marks.map((at) => ({ at, text: spell(at) }));
  if (!unit || logarithmic) return respelt(valueTicks(y, most, logarithmic), spell);
  return valueTicks([y[0] / unit.size, y[1] / unit.size], most).map(({ at, text }) => ({
    at: at * unit.size,
    text: at ? `${text}${unit.symbol}` : text,
  }));
}

/**
 * `describe(x, y, reach)` and `onDrag({from, to, min, max})` work in the data's units. `reach` is
 * how far a value may be from `y` and still be under the pointer. Without `onDrag` there are only
 * tooltips. `onReset` is for a double click. `spell(value)` writes a value with its unit.
 */
export function createChart(
  name,
  { label, describe, onDrag, onReset, onEscape, shape = fullHeight, margin, spell },
) {
  let scene;
  const xAt = (share) => between(scene.x, share);
  const yAt = (share) =>
    scene.logarithmic
      ? 10 ** between(scene.y.map(Math.log10), 1 - share)
      : between(scene.y, 1 - share);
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
    onReset,
    onEscape,
    describe: (x, y) =>
      scene && describe(xAt(x), yAt(y), yAt(y - 6 / surface.clientHeight) - yAt(y)),
    onDrag: onDrag && ((box) => scene && onDrag(inUnits(box))),
  });
  const picture = element("div.picture", { ariaHidden: true });
  const frame = element(`div.chart${name}`, {}, picture, surface);

  /**
   * A scene is `{layers, x, y}` with the two ranges. It may also have `logarithmic`, `ticksOf` for
   * an x that is not a time, and `gutter`, the width of a left margin that holds no value axis.
   * Its value axis may have its own `spell`, a `unit`, or `marks`, the only values to label.
   * `right` is a second value axis, with its own `y`.
   */
  function draw(next) {
    picture.scene = scene = next; // A canvas cannot be read, so the tests look here.
    const { x, gutter, right, ticksOf = timeTicks } = scene;
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    const widthOf = measurer(picture);
    const rows = Math.max(height < LOW ? 4 : 5, Math.round(height / TICK_ROOM.y));
    const yTicks = gutter ? [] : ticksOn({ ...scene, spell: scene.spell ?? spell }, rows);
    const rightTicks = (right ? ticksOn(right, rows) : []).map(({ at, text }) => ({
      text,
      share: scaleOf(right.y, [0, 1], right.logarithmic)(at),
    }));
    const sides = { ...MARGIN, ...margin };
    sides.left = gutter ?? Math.max(sides.left, ...yTicks.map((tick) => widthOf(tick) + 8));
    sides.right = Math.max(sides.right, ...rightTicks.map((tick) => widthOf(tick) + 8));
    const inner = width - sides.left - sides.right;
    const fits = (tick) =>
      ((x[1] - tick.at) / (x[1] - x[0])) * inner + sides.right >= widthOf(tick) / 2;
    const xTicks = ticksOf(...x, Math.max(4, inner / TICK_ROOM.x)).filter(fits);
    surface.style.inset = `${sides.top}px ${sides.right}px ${sides.bottom}px ${sides.left}px`;
    plot(picture, scene, sides, { x: xTicks, y: yTicks, right: rightTicks });
  }

  return {
    element: frame,
    surface,
    draw,
    /** Shows the same layers on other axes. */
    stretch: (x, y = scene.y) => draw({ ...scene, x, y }),
    /** Frees the canvas until the next `draw`, for a chart that has scrolled out of view. */
    erase: () => erase(picture),
  };
}
