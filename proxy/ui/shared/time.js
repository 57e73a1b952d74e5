// Times are milliseconds since 1970, and are shown in the browser's own zone.

const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];
const UNITS = { y: 365 * DAY, w: 7 * DAY, d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 };
const TERM = /(\d+(?:\.\d+)?)(ms|[ywdhms])/g;
const TICKS = "1s 2s 5s 15s 30s 1m 2m 5m 10m 15m 30m 1h 2h 3h 6h 12h 1d 2d 4d 7d 14d 30d 90d 1y 5y"
  .split(" ")
  .map(parseDuration);

const inWords = (options) => new Intl.DateTimeFormat(undefined, options).format;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DATE = { month: "short", day: "numeric" };
const [clock, date] = [inWords(CLOCK), inWords(DATE)];
const [exactClock, fullDate] = [
  inWords({ ...CLOCK, second: "2-digit" }),
  inWords({ ...DATE, year: "numeric" }),
];

export function parseDuration(text) {
  if (!text || text.replace(TERM, "")) return NaN;
  return [...text.matchAll(TERM)].reduce((sum, [, count, unit]) => sum + count * UNITS[unit], 0);
}

/** In its two largest units. */
export function formatDuration(duration) {
  const terms = [];
  let rest = Math.round(duration);
  for (const unit of ["d", "h", "m", "s", "ms"]) {
    if (rest >= UNITS[unit]) terms.push(`${Math.floor(rest / UNITS[unit])}${unit}`);
    rest %= UNITS[unit];
  }
  return terms.slice(0, 2).join(" ") || "0";
}

/** In one unit, as Grafana's fields take it. */
export function exactDuration(duration) {
  const unit = ["d", "h", "m", "s", "ms"].find((name) => duration % UNITS[name] === 0);
  return `${duration / UNITS[unit]}${unit}`;
}

export function parseTime(text, now) {
  if (text === "now") return now;
  if (text.startsWith("now-")) return now - parseDuration(text.slice(4));
  if (/^\d{11,13}$/.test(text)) return Number(text);
  // Browsers read 31 February as a day in March.
  const day = new Date(`${text.slice(0, 10)}T00:00Z`).getUTCDate();
  if (!/^\d{4}-\d\d-\d\d/.test(text) || day !== Number(text.slice(8, 10))) return NaN;
  return Date.parse(text.length === 10 ? `${text}T00:00` : text.replace(" ", "T"));
}

/** As someone would type it. A relative time stays as it is. */
export function typedTime(text) {
  const time = text.startsWith("now") ? NaN : parseTime(text, 0);
  if (Number.isNaN(time)) return text;
  return new Date(time + offset(time)).toISOString().slice(0, 19).replace("T", " ");
}

/** With its zone, so that a link means the same everywhere. A relative time stays as it is. */
export function linkedTime(text) {
  const time = text.startsWith("now") ? NaN : parseTime(text, 0);
  return Number.isNaN(time) ? text : new Date(time).toISOString();
}

export const timeOfDay = (time) => (time % MINUTE >= SECOND ? exactClock(time) : clock(time));
const offset = (time) => -new Date(time).getTimezoneOffset() * MINUTE;

export const formatClock = (time) => exactClock(time);

export const formatTime = (time) => `${date(time)}, ${timeOfDay(time)}`;

export function formatPeriod(from, to) {
  const tell = to - from > 10 * MINUTE ? clock : exactClock;
  const day = fullDate(from) === fullDate(to) ? "" : `${date(to)}, `;
  return `${date(from)}, ${tell(from)} – ${day}${tell(to)}`;
}

const tickFor = (length, most) => TICKS.find((tick) => length / tick <= most) ?? length;

function multiples(from, to, step) {
  const first = Math.ceil(from / step);
  const length = Math.max(0, Math.floor(to / step) - first + 1);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function timeTicks(from, to, most) {
  const step = tickFor(to - from, most);
  return multiples(from + offset(from), to + offset(to), step).map((local) => {
    const at = local - offset(local - offset(local));
    const text = step >= 90 * DAY ? fullDate(at) : local % DAY ? timeOfDay(at) : date(at);
    return { at, text };
  });
}

export const durationTicks = (from, to, most) =>
  multiples(from, to, tickFor(to - from, most)).map((at) => ({ at, text: formatDuration(at) }));
