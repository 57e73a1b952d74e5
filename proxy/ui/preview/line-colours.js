// The colour of each line of a panel. A series has the same one on both sides.

import { faded, seriesColour } from "../shared/chart/colours.js";
import { colour } from "../shared/theme.js";

const SHADE = /^(super-light|light|semi-dark|dark)-/;
// Grafana's named colours, in shades that suit this page's themes.
const NAMED = new Map(
  Object.entries({
    red: "danger",
    orange: "series-1",
    purple: "series-2",
    blue: "series-4",
    green: "series-5",
    yellow: "series-6",
    text: "text",
  }),
);

const pen = new OffscreenCanvas(1, 1).getContext("2d");

/** As `rgb()` or `rgba()`, or nothing if it is no colour. */
function fixedColour(written) {
  const named = NAMED.get(written.replace(SHADE, ""));
  if (named) return colour(named);
  if (!CSS.supports("color", written)) return null;
  pen.fillStyle = written;
  const parts = /^#(..)(..)(..)$/.exec(pen.fillStyle)?.slice(1);
  return parts ? `rgb(${parts.map((part) => parseInt(part, 16)).join(", ")})` : pen.fillStyle;
}

export const isPattern = ({ labels }) => Boolean(labels.pattern && labels.stat);

/** With this opacity in place of its own. */
export const tinted = (rgb, opacity) => faded(rgb.replace(/^rgba(.*),[^,]*\)$/, "rgb$1)"), opacity);

/** Gives `colourOf(line)`. Clearline's side chooses first, so that its few lines differ. */
export function colouring(raw, through) {
  const [own, all] = [through, [...through, ...raw]].map((lines) => [
    ...new Set(lines.map(({ key }) => key)),
  ]);
  const rawKeys = new Set(raw.map(({ key }) => key));
  const isSelection = own.length > 0 && own.every((key) => rawKeys.has(key));
  return (line) => {
    if (isSelection && !own.includes(line.key)) return colour("faint");
    const place = isPattern(line) ? line.labels.pattern - 1 : all.indexOf(line.key);
    return fixedColour(line.colour) ?? seriesColour(place >= 0 ? place : 0);
  };
}
