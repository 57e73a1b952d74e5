// Paints a line through its samples. A null is a gap.

const CROWDED = 4; // samples in a column of pixels; more cannot be told apart

/** The first and the last index of each stretch in which `has(index)` holds. */
export function runsOf(length, has) {
  const runs = [];
  for (let index = 0; index < length; index += 1) {
    if (!has(index)) continue;
    if (runs.at(-1)?.[1] === index - 1) runs.at(-1)[1] = index;
    else runs.push([index, index]);
  }
  return runs;
}

/** Of a crowded column it takes the first, lowest, highest and last, which paint the same. */
function trace(pen, { x, y }, [first, last], at) {
  const add = (index) => pen.lineTo(at.x(x[index]), at.y(y[index]));
  pen.moveTo(at.x(x[first]), at.y(y[first]));
  let start = first + 1;
  while (start <= last) {
    const column = Math.floor(at.x(x[start]));
    let [end, lowest, highest] = [start, start, start];
    while (end < last && Math.floor(at.x(x[end + 1])) === column) {
      end += 1;
      if (y[end] < y[lowest]) lowest = end;
      if (y[end] > y[highest]) highest = end;
    }
    if (end - start < CROWDED) for (let index = start; index <= end; index += 1) add(index);
    else [start, Math.min(lowest, highest), Math.max(lowest, highest), end].forEach(add);
    start = end + 1;
  }
}

export function line(pen, layer, at) {
  const { x, y, colour, width, dash } = layer;
  if (!width) return;
  const runs = runsOf(y.length, (index) => Number.isFinite(y[index]));
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width * at.pixel });
  pen.lineJoin = "round";
  pen.setLineDash(dash.map((length) => length * at.pixel));
  pen.beginPath();
  for (const run of runs) trace(pen, layer, run, at);
  pen.stroke();

  // A sample between two gaps makes no line, so it gets a point.
  const radius = (width + 0.5) * at.pixel;
  pen.beginPath();
  for (const [index] of runs.filter(([first, last]) => first === last)) {
    pen.moveTo(at.x(x[index]) + radius, at.y(y[index]));
    pen.arc(at.x(x[index]), at.y(y[index]), radius, 0, 2 * Math.PI);
  }
  pen.fill();
}
