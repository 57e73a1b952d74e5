// A scene on a canvas: its axes, and then its layers.

import { colour } from "../theme.js";
import { crisp, paint } from "./painters.js";

const FONT_SIZE = 11; // pixels, like the rest
const TICK_LENGTH = 4;
const LABEL_GAP = { x: 8, y: 6 };

const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** Gives the width of a tick's text in this holder, in pixels. */
export function measurer(holder) {
  ruler.font = `${FONT_SIZE}px ${getComputedStyle(holder).fontFamily}`;
  return ({ text }) => Math.ceil(ruler.measureText(text).width);
}

/** Turns the values of a range into places from `start` to `end`. */
export function scaleOf([low, high], [start, end], logarithmic) {
  const warp = logarithmic ? (value) => Math.log(Math.max(value, low / 10)) : (value) => value;
  const [origin, length] = [warp(low), warp(high) - warp(low)];
  return (value) => start + ((warp(value) - origin) / length) * (end - start);
}

function paintAxes(pen, at, ticks, family) {
  const { pixel, left, right, top, bottom } = at;
  const stroke = (name, segments) => {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth: pixel });
    pen.beginPath();
    for (const [x, y, toX, toY] of segments) {
      pen.moveTo(x, y);
      pen.lineTo(toX, toY);
    }
    pen.stroke();
  };
  const across = (y) => [left, crisp(y, at), right, crisp(y, at)];
  const down = (x) => [crisp(x, at), bottom, crisp(x, at), bottom + TICK_LENGTH * pixel];
  stroke("grid", ticks.y.map((tick) => across(at.y(tick.at))));
  stroke("line", [across(bottom), ...ticks.x.map((tick) => down(at.x(tick.at)))]);

  const label = (text, x, y) => pen.fillText(text, Math.round(x), Math.round(y));
  Object.assign(pen, { font: `${FONT_SIZE * pixel}px ${family}`, fillStyle: colour("muted") });
  Object.assign(pen, { textAlign: "center", textBaseline: "top" });
  for (const tick of ticks.x) label(tick.text, at.x(tick.at), bottom + LABEL_GAP.x * pixel);
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const tick of ticks.y) label(tick.text, left - LABEL_GAP.y * pixel, at.y(tick.at));
  pen.textAlign = "left";
  for (const { text, share } of ticks.right) {
    label(text, right + LABEL_GAP.y * pixel, bottom + share * (top - bottom));
  }
}

/** Frees the canvas's memory at once, rather than at the next collection. */
export function erase(holder) {
  const canvas = holder.querySelector("canvas");
  if (canvas) Object.assign(canvas, { width: 0, height: 0 }).remove();
}

/**
 * `sides` are the margins in pixels. `ticks` holds those of `x` and `y`, and in `right` those of a
 * second value axis, each at a `share` of the height.
 */
export function plot(holder, { layers, x, y, logarithmic }, sides, ticks) {
  const [width, height] = [holder.clientWidth, holder.clientHeight];
  if (width <= sides.left + sides.right || height <= sides.top + sides.bottom) {
    erase(holder);
    return;
  }
  const { fontFamily } = getComputedStyle(holder);
  const pixel = devicePixelRatio;
  const canvas = holder.firstChild ?? holder.appendChild(document.createElement("canvas"));
  // Setting its size also clears it.
  Object.assign(canvas, { width: Math.round(width * pixel), height: Math.round(height * pixel) });
  const [left, right] = [sides.left * pixel, (width - sides.right) * pixel];
  const [top, bottom] = [sides.top * pixel, (height - sides.bottom) * pixel];
  const scales = { x: scaleOf(x, [left, right]), y: scaleOf(y, [bottom, top], logarithmic) };
  const at = { ...scales, pixel, left, right, top, bottom };
  const pen = canvas.getContext("2d");
  paintAxes(pen, at, ticks, fontFamily);
  paint(pen, layers, at);
}
