// Put a cause's matchers into a query. They map each label to its values, where "" is none.

import { STRING } from "./directive.js";

const KEYWORD = /^(by|without|group_left|group_right|and|or|unless|bool|offset|atan2|inf|nan)$/i;
// Text that holds no selector; or else a name with its braces, if it is not called.
const PROMQL = new RegExp(
  [
    STRING,
    /#.*|\[[^\]]*\]|\$\{?\w+\}?|\d[\w.]*/.source,
    /\b(?:by|without|on|ignoring|group_left|group_right)\s*\([^)]*\)/.source,
    /[\w:]+(?=\s*(?:\(|(?:by|without)\s*\())/.source,
    `(?<name>[\\w:]*)\\s*\\{(?<inside>(?:${STRING}|[^}"'\`])*)\\}`,
    /(?<bare>[\w:]+)/.source,
  ].join("|"),
  "gi",
);

const escaped = (value) => value.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

function narrowedPromql(query, matchers) {
  // The other side of a join may lack the label, and must not be emptied.
  const joins = /\b(on|ignoring)\s*\(/i.test(query);
  const added = Object.entries(matchers).map(([label, own]) => {
    const values = [...new Set(joins ? [...own, ""] : own)];
    const name = /^[a-z_]\w*$/i.test(label) ? label : JSON.stringify(label);
    if (values.length === 1) return `${name}=${JSON.stringify(values[0])}`;
    return `${name}=~${JSON.stringify(values.map(escaped).join("|"))}`;
  });
  return query.replace(PROMQL, (text, ...rest) => {
    const { name = "", inside, bare } = rest.at(-1);
    if (bare) return KEYWORD.test(bare) ? text : `${bare}{${added.join(", ")}}`;
    if (inside === undefined) return text;
    const kept = inside.replace(/,\s*$/, "").trim();
    const space = /^\s*/.exec(text)[0];
    return `${space}${name}{${[kept, ...added].filter(Boolean).join(", ")}}`;
  });
}

function narrowedInfluxql(query, matchers) {
  const quoted = (text, quote) =>
    quote + text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`) + quote;
  const added = Object.entries(matchers)
    .map(([tag, [value]]) => `${quoted(tag, '"')} = ${quoted(value, "'")}`)
    .join(" AND ");
  // The last FROM is the innermost, and so the one that reads a measurement.
  const source = /^([^]*\bFROM\b[^]*?)(?:\sWHERE\b([^]*?))?(?=\s+GROUP\s+BY\b|\s*$)/i;
  return query.replace(source, (_, head, where) => {
    return `${head} WHERE ${added}${where ? ` AND (${where.trim()})` : ""}`;
  });
}

function narrowedFlux(query, matchers) {
  const added = Object.entries(matchers)
    .map(([tag, [value]]) => `r[${JSON.stringify(tag)}] == ${JSON.stringify(value)}`)
    .join(" and ");
  return query.replace(
    /\|>\s*range\((?:[^()]|\([^()]*\))*\)/g,
    (range) => `${range} |> filter(fn: (r) => ${added})`,
  );
}

const BY_LANGUAGE = { promql: narrowedPromql, influxql: narrowedInfluxql, flux: narrowedFlux };

export const narrowed = (query, language, matchers) => BY_LANGUAGE[language](query, matchers);
