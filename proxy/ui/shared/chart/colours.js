// Colour scales, as lists of evenly spaced stops, and the colours of lines.

import { clamp } from "../numbers.js";
import { colour, isDark } from "../theme.js";

const VIRIDIS = "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725";
const DIVERGING = {
  light: "14417f 3478b8 8fbfe0 e9e7e4 f3ab88 d3573f 8f1523",
  dark: "b5e2ff 56a5ec 2f5f94 30353d 96452f f07d4c ffd0a8",
};
export const SERIES_COLOURS = 20;

const stops = (text) =>
  text.split(" ").map((hex) => hex.match(/../g).map((pair) => parseInt(pair, 16)));

export const viridis = () => stops(VIRIDIS);

/** The densest cells stand furthest from the page, and the faintest never fade into it. */
export const densityScale = () => (isDark() ? viridis().slice(1) : viridis().reverse().slice(1));

export const divergingScale = () => stops(DIVERGING[isDark() ? "dark" : "light"]);

/** Red, green and blue. */
export function partsAt(scale, share) {
  const place = clamp(share, 0, 1) * (scale.length - 1);
  const [low, high] = [scale[Math.floor(place)], scale[Math.ceil(place)]];
  return low.map((part, index) => Math.round(part + (high[index] - part) * (place % 1)));
}

export const colourAt = (scale, share) => `rgb(${partsAt(scale, share)})`;

export const seriesColour = (index) => colour(`series-${index % SERIES_COLOURS}`);

export const faded = (rgb, opacity) => rgb.replace("rgb(", "rgba(").replace(")", `, ${opacity})`);
