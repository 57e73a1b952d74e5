// Lines as their panel arranges them: connected over gaps, stacked, or below the axis.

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
