// The fields of an InfluxDB that would make good examples.

import { getJson } from "../api.js";

const MOST_DATABASES = 3;
const MOST_TRIED = 12;
const MOST_COUNTED = 3001; // series, which is one more than an example may have

const quoted = (name) => `"${name.replace(/["\\]/g, "\\$&")}"`;

async function ask(q, db = "") {
  const { results } = await getJson(`../query?${new URLSearchParams({ q, db })}`);
  return results[0].series ?? [];
}

/** The numeric fields: one of each measurement before a second of any, and floats first. */
async function fieldsIn(db) {
  const measurements = await ask("SHOW FIELD KEYS", db);
  return measurements.flatMap(({ name: measurement, values }) => {
    const ofType = (wanted) => values.filter(([, type]) => type === wanted);
    const numeric = [...ofType("float"), ...ofType("integer")];
    return numeric.map(([field], turn) => ({ db, measurement, field, turn }));
  });
}

export async function* influxMetrics() {
  const [listed] = await ask("SHOW DATABASES");
  const names = (listed?.values ?? []).map(([name]) => name);
  const own = names.filter((name) => name !== "_internal");
  const databases = (own.length ? own : names).slice(0, MOST_DATABASES);
  const fields = (await Promise.all(databases.map(fieldsIn))).flat();
  for (const { db, measurement, field } of fields
    .sort((a, b) => a.turn - b.turn)
    .slice(0, MOST_TRIED)) {
    const of = `(${quoted(field)}) FROM ${quoted(measurement)}`;
    const spreads = await ask(
      `SELECT spread${of} WHERE time > now() - 30m GROUP BY * SLIMIT ${MOST_COUNTED}`,
      db,
    );
    if (!spreads.some(({ values: [[, spread]] }) => spread > 0)) continue;
    const q = `SELECT mean${of} WHERE $timeFilter GROUP BY time($__interval), * fill(none)`;
    const state = { q, lang: "influxql", db };
    yield { name: `${measurement}.${field}`, series: spreads.length, state };
  }
}
