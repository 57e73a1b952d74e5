// Examples from an upstream's own metrics, looked up with the caller's rights.

import { counted } from "../../shared/numbers.js";
import { influxMetrics } from "./influxql.js";
import { prometheusMetrics } from "./promql.js";

const FINDERS = { promql: prometheusMetrics, influxql: influxMetrics };
const CROWD = 30; // series, from which lines give way to a density
const MOST_SERIES = 3000; // An example opens with one click, so it must be cheap.
const MOST_OF_A_KIND = 2;

const example = (metric, view, title, caption) => ({
  title,
  caption,
  state: { ...metric.state, view, from: "now-3h" },
});

function fleetExamples(metric, index) {
  const { name, series } = metric;
  const all = `${counted(series, "series")} of ${name}`;
  const density = example(metric, "density", name, `All ${all}. Drag a box to name some.`);
  if (index) return [density];
  return [
    density,
    example(metric, "outliers", "Its outliers", `Those among ${all} that follow no others.`),
    example(metric, "patterns", "Its patterns", `The shapes in ${all}. Click one for its members.`),
  ];
}

/**
 * A finder yields `{name, series, state}` for each metric whose values move, at the price of one
 * small query each. So this stops as soon as it has enough.
 */
export async function suggestExamples(language) {
  const [few, fleets] = [[], []];
  const kindOf = (series) => (series < CROWD ? few : fleets);
  const isWanted = (series) => series <= MOST_SERIES && kindOf(series).length < MOST_OF_A_KIND;
  for await (const metric of FINDERS[language](isWanted)) {
    if (isWanted(metric.series)) kindOf(metric.series).push(metric);
    if (few.length + fleets.length === 2 * MOST_OF_A_KIND) break;
  }
  const smooth = (metric) =>
    example(metric, "smooth", metric.name, `Your own ${metric.name}: Clearline's line over the raw.`);
  return [...few.map(smooth), ...fleets.flatMap(fleetExamples)];
}
