// What has arrived so far. A refresh only adds to it, so rows and colours keep their places.
// A tick is a time divided by the step.

import { extent } from "../../shared/numbers.js";
import { holdsAll, onOneGrid } from "../frames.js";
import { named } from "../labels.js";

const MOST_RANGES = 3; // of history, before the tape starts over

/** A series that is new takes the place of one that left, so that the others need not move. */
function inTheirPlaces(lines, keysBefore) {
  const byKey = new Map(lines.map((line) => [line.key, line]));
  const newcomers = lines.filter(({ key }) => !keysBefore.includes(key));
  const placed = keysBefore.map((key) => byKey.get(key) ?? newcomers.shift());
  return [...placed.filter(Boolean), ...newcomers];
}

/** `subject` stands for the query. The tape starts over when that or the step changes. */
export function extended(tape, reply, subject) {
  const { lines, times, step } = onOneGrid(reply);
  const [start, last] = [times[0], times.at(-1)].map((time) => Math.floor(time / step));
  const length = Math.max(2, Math.round((reply.to - reply.from) / step));
  const goesOn =
    tape?.subject === subject &&
    tape.step === step &&
    start >= tape.first &&
    last - tape.first < MOST_RANGES * length;
  const first = goesOn ? tape.first : start;
  const known = new Map(goesOn ? tape.rows.map((row) => [row.key, row.values]) : []);
  const fromTheTop = named(lines.toReversed(), reply.identifying);
  const rows = inTheirPlaces(fromTheTop, [...known.keys()]).map((line) => {
    const before = Array.from(
      { length: start - first },
      (_, index) => known.get(line.key)?.[index] ?? null,
    );
    return { ...line, values: before.concat(line.values) };
  });
  const [low, high] = extent(rows.map(({ values }) => values));
  const slack = goesOn ? (tape.range[1] - tape.range[0]) / 10 : 0;
  const fits = goesOn && low >= tape.range[0] - slack && high <= tape.range[1] + slack;
  const phase = times[0] - start * step;
  return {
    subject,
    step,
    phase,
    first,
    // The server can pick the highest rows only for a time within the range.
    earliest: holdsAll(reply) ? first : start,
    last,
    length,
    rows,
    range: fits ? tape.range : [low, high],
  };
}

export const timeOf = (tape, tick) => tick * tape.step + tape.phase;

export const tickOf = (tape, time) => Math.round((time - tape.phase) / tape.step);
