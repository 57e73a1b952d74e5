// Paints the layers that uPlot has no series for. `at` turns data into the canvas's pixels.

import { clamp } from "../numbers.js";
import { partsAt } from "./colours.js";

const SHADES = 256;

/** The indices of each stretch in which both lines have values. */
function runsOf({ low, high }) {
  const runs = [[]];
  low.forEach((value, index) => {
    if (value !== null && high[index] !== null) runs.at(-1).push(index);
    else if (runs.at(-1).length) runs.push([]);
  });
  return runs;
}

/** One outline for each run, since a single fill would bridge the gaps. */
function band(pen, layer, at) {
  const { x, low, high } = layer;
  pen.fillStyle = layer.colour;
  for (const run of runsOf(layer)) {
    pen.beginPath();
    for (const index of run) pen.lineTo(at.x(x[index]), at.y(low[index]));
    for (const index of run.toReversed()) pen.lineTo(at.x(x[index]), at.y(high[index]));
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
  const crisp = (place) => Math.floor(place) + (at.pixel % 2) / 2;
  Object.assign(pen, { strokeStyle: colour, lineWidth: at.pixel });
  pen.setLineDash(dash.map((length) => length * at.pixel));
  pen.beginPath();
  if (y === undefined) {
    pen.moveTo(crisp(at.x(x)), 0);
    pen.lineTo(crisp(at.x(x)), pen.canvas.height);
  } else {
    pen.moveTo(0, crisp(at.y(y)));
    pen.lineTo(pen.canvas.width, crisp(at.y(y)));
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

export const UNDER_LINES = { band, heatmap, stretch, rule };
export const OVER_LINES = { box, dot };

/** Paints those of the layers that `painters` knows. */
export function paint(plot, layers, painters) {
  const { ctx: pen, bbox } = plot;
  const at = {
    x: (value) => plot.valToPos(value, "x", true),
    y: (value) => plot.valToPos(value, "y", true),
    pixel: uPlot.pxRatio,
  };
  for (const layer of layers.filter(({ kind }) => kind in painters)) {
    pen.save();
    pen.setLineDash([]);
    // A dot on the edge is shown whole.
    if (layer.kind !== "dot") {
      pen.beginPath();
      pen.rect(bbox.left, bbox.top, bbox.width, bbox.height);
      pen.clip();
    }
    painters[layer.kind](pen, layer, at);
    pen.restore();
  }
}
