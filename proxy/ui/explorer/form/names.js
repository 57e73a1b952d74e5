// Names to complete. They come through the proxy's pass-through routes, with the caller's rights.

import { getJson } from "../api.js";

const LIFETIME = 60_000;
const fetched = new Map();

/** A refusal only means no completion: the query itself will say what is wrong. */
function remembered(path, read) {
  if (!fetched.has(path)) {
    fetched.set(
      path,
      getJson(path)
        .then(read)
        .catch(() => []),
    );
    setTimeout(() => fetched.delete(path), LIFETIME);
  }
  return fetched.get(path);
}

const show = (parameters) =>
  remembered(`../query?${new URLSearchParams(parameters)}`, ({ results }) =>
    (results[0].series?.[0].values ?? []).map(([name]) => name),
  );

export const databases = () => show({ q: "SHOW DATABASES" });

export async function metricNames(language, db) {
  if (language === "promql")
    return remembered("../api/v1/label/__name__/values", ({ data }) => data ?? []);
  return language === "influxql" && db ? show({ q: "SHOW MEASUREMENTS LIMIT 10000", db }) : [];
}
