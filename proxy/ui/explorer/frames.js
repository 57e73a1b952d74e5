// One target's data frames, as the lines and grids that displays draw.

import { extent } from "../shared/numbers.js";
import { parseDuration } from "../shared/time.js";
import { keyOf } from "./labels.js";

export function readReply(frames) {
  const { notices = [], custom = {} } = frames[0].meta;
  const said = (severity) => notices.filter((n) => n.severity === severity).map((n) => n.text);
  const ofType = (type) => frames.filter((frame) => frame.meta.type === type);
  const lines = ofType("timeseries-multi").map(readLine);
  const part = (name) => lines.filter((line) => line.details.part === name);
  return {
    error: said("error")[0],
    status: custom.status,
    notes: said("info"),
    warnings: said("warning"),
    facts: custom.result ?? {},
    step: custom.step,
    matched: custom.matched,
    listing: custom.listing,
    identifying: custom.identifying,
    inBox: custom.in_box,
    unlisted: custom.unlisted,
    progress: custom.progress,
    inCommon: custom.in_common,
    boxListing: custom.box_listing,
    lines: part(undefined),
    lead: part("lead")[0],
    boxed: part("box"),
    correlated: part("correlated"),
    grids: ofType("heatmap-cells").map(readGrid),
  };
}

/** False if the lines are only a page of the series. */
export const holdsAll = ({ listing }) => !(listing?.found > listing?.size);

function readLine({ fields: [time, value], meta }) {
  const { labels, values } = value;
  return { key: keyOf(labels), labels, times: time.values, values, details: meta.custom ?? {} };
}

/** `rows[row][column]`, with null for an empty cell so that it is not painted. */
function readGrid({ fields, meta }) {
  // A log axis has no 0, so the row of zeros is drawn from where its cells say.
  const edges = [fields[1].values[0] ?? meta.custom.edges[0], ...meta.custom.edges.slice(1)];
  const hasRowOfZeros = edges[0] !== meta.custom.edges[0];
  const [height, cells] = [edges.length - 1, fields.at(-1).values];
  const ends = fields[0].values.filter((_, index) => index % height === 0);
  const rows = Array.from({ length: height }, (_, row) =>
    ends.map((end, column) => cells[column * height + row] || null),
  );
  return { ends, edges, hasRowOfZeros, rows, details: meta.custom };
}

/** The cells of some lines on one grid of times. InfluxDB's own samples come with uneven ones. */
export function onOneGrid({ lines, facts, step: asked }) {
  const step = parseDuration(facts.column) || asked;
  const [first, last] = extent(lines.map((line) => line.times));
  const placeOf = (time) => Math.round((time - first) / step);
  const times = Array.from({ length: placeOf(last) + 1 }, (_, place) => first + place * step);
  const placed = lines.map((line) => {
    const values = times.map(() => null);
    line.times.forEach((time, index) => (values[placeOf(time)] = line.values[index]));
    return { ...line, times, values };
  });
  return { lines: placed, times, step };
}
