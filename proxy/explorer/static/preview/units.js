// Values in the most common of Grafana's units. Any other unit gives a plain number.

const PREFIXES = ["", "k", "M", "G", "T", "P"];

const decimal = (symbol, factor = 1) =>
  PREFIXES.map((prefix, power) => [1000 ** power / factor, ` ${prefix}${symbol}`]);

const seconds = (factor) =>
  [
    [1e-9, " ns"],
    [1e-6, " µs"],
    [1e-3, " ms"],
    [1, " s"],
    [3600, " h"],
    [86400, " d"],
  ].map(([size, symbol]) => [size / factor, symbol]);

const counts = (symbol) => PREFIXES.map((prefix, power) => [1000 ** power, `${prefix}${symbol}`]);

// Each is a list of sizes and their symbols. Bytes are decimal, as the ticks are round in decimal.
const UNITS = new Map(
  [
    ["percent", [[1, "%"]]],
    ["percentunit", [[0.01, "%"]]],
    ["bytes decbytes", decimal("B")],
    ["kbytes", decimal("B", 1024)],
    ["mbytes", decimal("B", 1024 ** 2)],
    ["bits decbits", decimal("b")],
    ["Bps binBps", decimal("B/s")],
    ["bps binbps", decimal("b/s")],
    ["hertz", decimal("Hz")],
    ["celsius", [[1, " °C"]]],
    ["s dtdurations", seconds(1)],
    ["ms dtdurationms", seconds(1e-3)],
    ["µs", seconds(1e-6)],
    ["ns", seconds(1e-9)],
    ["ops iops pps eps reqps rps wps cps", counts("/s")],
  ].flatMap(([names, sizes]) => names.split(" ").map((name) => [name, sizes])),
);

export function formatIn(unit, value, digits = 4) {
  if (!Number.isFinite(value)) return "no value";
  if (!value) return "0";
  const sizes = UNITS.get(unit) ?? counts("");
  const [size, symbol] = sizes.findLast(([one]) => one <= Math.abs(value)) ?? sizes[0];
  const scaled = Math.abs(value / size);
  const notation = scaled < 1e-4 || scaled >= 1e6 ? "scientific" : "standard";
  const number = (value / size).toLocaleString("en", { notation, maximumSignificantDigits: digits });
  return `${number.replace("E", "e").replace(/^-/, "−")}${symbol}`;
}
