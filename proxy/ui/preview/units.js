// Values in Grafana's units, with its symbols. As there, a unit that is not known is a suffix.

import { clamp } from "../shared/numbers.js";
import { formatTime } from "../shared/time.js";

// A scale is a rising list of sizes, each with its symbol.
const powers = (base, symbols, first = 0) =>
  symbols.map((symbol, power) => ({ size: base ** (power - first), symbol }));
const prefixed = (prefixes, symbol) => prefixes.split(",").map((prefix) => ` ${prefix}${symbol}`);

const fixed = (symbol, size = 1) => [{ size, symbol }];
const binary = (symbol, first) => powers(1024, prefixed(",Ki,Mi,Gi,Ti,Pi,Ei", symbol), first);
const decimal = (symbol, first = 0) =>
  powers(1000, prefixed("n,µ,m,,k,M,G,T,P,E", symbol), first + 3);
const counts = (symbol) =>
  powers(1000, ["", "K", "M", "B", "T"].map((word) => `${word} ${symbol}`));

const SECONDS = { ns: 1e-9, µs: 1e-6, ms: 1e-3, s: 1, min: 60, hour: 3600, day: 86400 };
const times = (own) =>
  Object.entries({ ...SECONDS, ...(own !== "ms" && { week: 604800 }), year: 31556900 }).map(
    ([symbol, size]) => ({ size: size / SECONDS[own], symbol: ` ${symbol}` }),
  );

/** Units of which each is the next multiple of the one before. */
const rising = (names, scale, symbol) =>
  names.split(" ").map((name, power) => [name, scale(symbol, power)]);
const each = (scale, symbols) =>
  Object.entries(symbols).map(([name, symbol]) => [name, scale(symbol)]);

const SCALES = new Map([
  ...each(fixed, { "": "", none: "", locale: "", string: "", percent: "%", rotrpm: " rpm" }),
  ...each(fixed, { celsius: " °C", fahrenheit: " °F", humidity: " %H" }),
  ["percentunit", fixed("%", 0.01)],
  ["short", powers(1000, ["", " K", " Mil", " Bil", " Tri", " Quadr", " Quint"])],
  ["sishort", decimal("")],
  ...rising("bytes kbytes mbytes gbytes tbytes", binary, "B"),
  ...rising("decbytes deckbytes decmbytes decgbytes dectbytes", decimal, "B"),
  ...rising("binBps KiBs MiBs GiBs", binary, "B/s"),
  ...rising("Bps KBs MBs GBs", decimal, "B/s"),
  ...rising("binbps Kibits Mibits Gibits", binary, "b/s"),
  ...rising("bps Kbits Mbits Gbits", decimal, "b/s"),
  ...rising("watt kwatt megwatt", decimal, "W"),
  ...rising("watth kwatth", decimal, "Wh"),
  ["bits", binary("b")],
  ...each(decimal, { decbits: "b", pps: "p/s", hertz: "Hz", volt: "V", amp: "A", joule: "J" }),
  ...each(counts, { ops: "ops/s", iops: "io/s", reqps: "req/s", rps: "rd/s", wps: "wr/s" }),
  ...each(counts, { cps: "c/s", eps: "evt/s", mps: "msg/s", recps: "rec/s", rowsps: "rows/s" }),
  ...each(counts, { opm: "ops/m", reqpm: "req/m", rpm: "rd/m", wpm: "wr/m", cpm: "c/m" }),
  ...each(times, { ns: "ns", µs: "µs", ms: "ms", s: "s", m: "min", h: "hour", d: "day" }),
  ...each(times, { dtdurations: "s", dthms: "s", dtdhms: "s", clocks: "s" }),
  ...each(times, { dtdurationms: "ms", clockms: "ms" }),
]);
const CUSTOM = new Map(Object.entries({ si: decimal, count: counts }));
const WORDS = new Map([
  ["bool", ["False", "True"]],
  ["bool_yes_no", ["No", "Yes"]],
  ["bool_on_off", ["Off", "On"]],
]);

export const isTruth = (unit) => WORDS.has(unit);
const isDate = (unit) => /^(dateTime|time:)/.test(unit);

function scaleOf(unit) {
  const [, kind, symbol] = /^(?:(\w+):)?(.*)$/s.exec(unit);
  return SCALES.get(unit) ?? (CUSTOM.get(kind) ?? ((own) => fixed(` ${own}`)))(symbol);
}

/** The multiple of a unit that suits a value, as `{size, symbol}`. Nothing if it has none. */
export function multipleFor(unit, value) {
  if (isTruth(unit) || isDate(unit)) return undefined;
  const scale = scaleOf(unit);
  return scale.findLast(({ size }) => size <= (Math.abs(value) || 1)) ?? scale[0];
}

/** With `decimals` places if the panel sets them, and else with some `digits`. */
export function formatIn(unit, value, digits = 4, decimals = null) {
  if (!Number.isFinite(value)) return "no value";
  if (isTruth(unit)) return WORDS.get(unit)[value ? 1 : 0];
  if (isDate(unit) && Math.abs(value) < 1e15) return formatTime(value);
  const { size, symbol } = multipleFor(unit, value) ?? fixed("")[0];
  const scaled = Math.abs(value / size);
  const places = decimals === null ? null : clamp(Math.round(decimals), 0, 20);
  let style = { maximumSignificantDigits: digits };
  if (scaled >= 1e15 || (scaled && scaled < 1e-4 && places === null)) style.notation = "scientific";
  else if (places !== null) style = { minimumFractionDigits: places, maximumFractionDigits: places };
  else if (scaled >= 10 ** digits) style = { maximumFractionDigits: 0 };
  const number = (value / size + 0).toLocaleString("en", style);
  const plural = scaled > 1 && /^ (min|hour|day|week|year)$/.test(symbol) ? "s" : "";
  return `${number.replace("E", "e").replace(/^-/, "−")}${symbol}${plural}`;
}
