// Paints each kind of layer. `at` turns data into the canvas's pixels, and has the picture's edges.

import { clamp } from "../numbers.js";
import { partsAt } from "./colours.js";
import { line, runsOf } from "./polyline.js";

const SHADES = 256;

/** The nearest place at which a thin straight line covers whole pixels. */
export const crisp = (place, { pixel }) => Math.floor(place) + (pixel % 2) / 2;

/** One outline for each run, since a single fill would bridge the gaps. */
function band(pen, { x, low, high, colour }, at) {
  pen.fillStyle = colour;
  for (const [first, last] of runsOf(x.length, (i) => low[i] !== null && high[i] !== null)) {
    pen.beginPath();
    for (let i = first; i <= last; i += 1) pen.lineTo(at.x(x[i]), at.y(low[i]));
    for (let i = last; i >= first; i -= 1) pen.lineTo(at.x(x[i]), at.y(high[i]));
    pen.fill();
  }
}

/** A pixel for each cell, with the first row at the bottom. An empty cell stays clear. */
function imageOf({ cells, scale, range: [low, high] }) {
  const shades = Array.from({ length: SHADES }, (_, shade) => [
    ...partsAt(scale, shade / (SHADES - 1)),
    255,
  ]);
  const image = new ImageData(cells[0].length, cells.length);
  cells.toReversed().forEach((values, row) => {
    values.forEach((value, column) => {
      if (value === null) return;
      const share = clamp((value - low) / (high - low) || 0, 0, 1);
      image.data.set(shades[Math.round(share * (SHADES - 1))], 4 * (row * image.width + column));
    });
  });
  const canvas = new OffscreenCanvas(image.width, image.height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatmap(pen, layer, at) {
  if (!layer.cells[0]?.length) return;
  const [left, top] = [at.x(layer.x[0]), at.y(layer.y.at(-1))];
  const [right, bottom] = [at.x(layer.x.at(-1)), at.y(layer.y[0])];
  Object.assign(pen, { imageSmoothingEnabled: false, globalAlpha: layer.opacity });
  pen.drawImage(imageOf(layer), left, top, right - left, bottom - top);
}

function stretch(pen, { from, to, colour }, at) {
  pen.fillStyle = colour;
  pen.fillRect(at.x(from), 0, at.x(to) - at.x(from), pen.canvas.height);
}

function rule(pen, { x, y, colour, dash }, at) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: at.pixel });
  pen.setLineDash(dash.map((length) => length * at.pixel));
  pen.beginPath();
  if (y === undefined) {
    pen.moveTo(crisp(at.x(x), at), 0);
    pen.lineTo(crisp(at.x(x), at), pen.canvas.height);
  } else {
    pen.moveTo(0, crisp(at.y(y), at));
    pen.lineTo(pen.canvas.width, crisp(at.y(y), at));
  }
  pen.stroke();
}

function box(pen, { from, to, min, max, colour }, at) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 * at.pixel });
  pen.strokeRect(at.x(from), at.y(max), at.x(to) - at.x(from), at.y(min) - at.y(max));
}

function dot(pen, { x, y, colour, rim }, at) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: rim, lineWidth: 2 * at.pixel });
  pen.beginPath();
  pen.arc(at.x(x), at.y(y), 5 * at.pixel, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
}

// From the back: fills, lines, and marks.
const PAINTERS = [{ band, heatmap, stretch, rule }, { line }, { box, dot }];

export function paint(pen, layers, at) {
  for (const painters of PAINTERS) {
    for (const layer of layers.filter(({ kind }) => kind in painters)) {
      pen.save();
      // A dot on the edge is shown whole, and so is a line that runs along the top or the bottom.
      const spill = layer.kind === "line" ? Math.ceil((layer.width * at.pixel) / 2) : 0;
      if (layer.kind !== "dot") {
        pen.beginPath();
        pen.rect(at.left, at.top - spill, at.right - at.left, at.bottom - at.top + 2 * spill);
        pen.clip();
      }
      painters[layer.kind](pen, layer, at);
      pen.restore();
    }
  }
}
