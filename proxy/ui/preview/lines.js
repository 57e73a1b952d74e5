// One side's lines as their panel has them: connected, stacked, flipped, filled, and on its axes.

import { faded } from "../shared/chart/colours.js";
import { bandLayer } from "../shared/chart/layers.js";
import { between } from "./axes.js";
import { isPattern, tinted } from "./line-colours.js";
import { formatIn } from "./units.js";

const CROWD = 30;

export function withTimes(line) {
  const { start, step, values, connected } = line;
  const times = line.times ?? values.map((_, index) => start + index * step);
  if (!connected) return { ...line, times };
  const isSample = (_, index) => values[index] !== null;
  return { ...line, times: times.filter(isSample), values: values.filter(isSample) };
}

const mapped = (values, change) =>
  values.map((value, index) => (value === null ? null : change(value, index)));

/** Adds a line to the sums of its stack, and gives those sums as they were before. */
function pile(stacks, { stack, axis, flipped, times }, values) {
  const name = `${stack} ${axis} ${flipped}`;
  if (!stacks.has(name)) stacks.set(name, new Map());
  const sums = stacks.get(name);
  const floor = times.map((time) => sums.get(time) ?? 0);
  times.forEach((time, index) => sums.set(time, floor[index] + (values[index] ?? 0)));
  return floor;
}

/** Each line keeps its values in `own`. One in a stack gets the `floor` that it stands on. */
export function arranged(lines) {
  const [totals, stacks] = [new Map(), new Map()];
  for (const line of lines.filter(({ stack }) => stack)) pile(totals, line, line.values);
  return lines.map((line) => {
    let own = line.values;
    if (line.percent && line.stack) {
      const whole = pile(totals, line, []);
      own = mapped(own, (value, index) => (whole[index] ? value / whole[index] : 0));
    }
    const values = mapped(own, (value) => (line.flipped ? -value : value));
    if (!line.stack) return { ...line, own, values };
    const floor = pile(stacks, line, values);
    return { ...line, own, floor, values: mapped(values, (value, index) => value + floor[index]) };
  });
}

/** A chart has one scale, so a line of any other axis is moved to the same height on the first. */
function onFirstAxis(line, fitted) {
  const own = fitted[line.axis];
  const floor = line.floor ?? line.values.map(() => (own.logarithmic ? own.y[0] : 0));
  if (line.axis === 0) return { ...line, floor };
  const moved = between(own, fitted[0]);
  return { ...line, values: line.values.map(moved), floor: floor.map(moved) };
}

function fillOf(line, lines, colour) {
  const isBelow = ({ name, times }) => name === line.fill_below_to && times.length === line.times.length;
  const floor = line.fill_below_to ? lines.find(isBelow)?.values : null;
  return bandLayer({ times: line.times, values: floor ?? line.floor }, line, tinted(colour, line.fill));
}

/** `settings` are those of the panel's axes, and `fitted` the same axes with their ranges. */
export function drawLines(chart, lines, { x, settings, fitted, colourOf, inFront }) {
  const isCrowd = lines.filter(({ labels }) => !labels.overlay).length >= CROWD;
  // A panel that is styled for a view's bands may give its raw lines no width at all.
  const isBlank = lines.every(({ width, fill }) => !width && !fill);
  const placed = lines.map((line) => onFirstAxis(line, fitted));
  const styled = placed.map((line) => {
    const isFaint = line.labels.overlay || (isPattern(line) && line.labels.stat !== "medoid");
    const opacity = isFaint ? 0.3 : isCrowd && !isPattern(line) && !inFront(line) ? 0.6 : 1;
    return {
      ...line,
      colour: colourOf(line).startsWith("rgba") ? colourOf(line) : faded(colourOf(line), opacity),
      width: (isBlank ? 1 : line.width) * (isCrowd || line.stack || isFaint ? 1 : 1.25),
      spell: (value) => formatIn(settings[line.axis].unit, value, 4, line.decimals),
      isUntold: !line.in_tooltip,
    };
  });
  // The fills of a crowd would only make one blot, and take long to paint.
  const filled = placed.filter((line) => line.fill && (!isCrowd || line.stack));
  const behind = filled.map((line) => fillOf(line, placed, colourOf(line)));
  const depth = (line) => (line.labels.overlay ? 0 : inFront(line) ? 2 : 1);
  const ordered = styled.toSorted((a, b) => depth(a) - depth(b));
  chart.draw(ordered, { x, ...fitted[0], right: fitted[1], behind });
}
