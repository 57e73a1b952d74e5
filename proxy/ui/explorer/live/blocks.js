// The canvas of live cells, with its names, its time axis and its rubber band.

import { colourAt, viridis } from "../../shared/chart/colours.js";
import { gutterFor } from "../../shared/chart/row-names.js";
import { drawRowNames } from "../../shared/chart/short-names.js";
import { boxStyle, createSurface, percent } from "../../shared/chart/surface.js";
import { element } from "../../shared/dom.js";
import { clamp, formatNumber } from "../../shared/numbers.js";
import { formatTime, timeTicks } from "../../shared/time.js";
import { resetZoom } from "../zoom.js";
import { layOut, runsOf } from "./layout.js";
import { tickOf, timeOf } from "./tape.js";

const SHADES = 256;
const PALETTE = Array.from({ length: SHADES }, (_, shade) =>
  colourAt(viridis(), shade / (SHADES - 1)),
);
const [USUAL_HEIGHT, BLOCK_GAP, MOST_PICKED] = [560, 2, 20];

export const isPicked = (row, pick) =>
  pick.series.some((labels) =>
    Object.entries(labels).every(([name, value]) => (row.labels[name] ?? "") === value),
  );

export function createBlocks({ onPick, onEscape }) {
  let tape, cells, width, pitch;
  const rowAt = (share) => clamp(Math.floor(share * tape.rows.length), 0, tape.rows.length - 1);
  const shadeOf = (value) => {
    const [low, high] = tape.range;
    return PALETTE[Math.round(clamp((value - low) / (high - low || 1), 0, 1) * (SHADES - 1))];
  };

  function describe(across, down) {
    const [row, x] = [tape.rows[rowAt(down)], across * width];
    const y = Math.min((down * tape.rows.length - rowAt(down)) * pitch, pitch - BLOCK_GAP - 1);
    const cell = cells.find(
      ({ left, right, top, bottom }) => left <= x && x < right && top <= y && y < bottom,
    );
    if (!cell) return null;
    const value = row.values[cell.tick - tape.first];
    const rows = [
      { name: row.name, value: formatNumber(value), colour: value !== null && shadeOf(value) },
    ];
    return { title: formatTime(timeOf(tape, cell.tick)), rows, footer: row.rest };
  }

  function shape(box) {
    const first = rowAt(box.top);
    const stop = Math.min(rowAt(box.bottom) + 1, first + MOST_PICKED);
    return { ...box, top: first / tape.rows.length, bottom: stop / tape.rows.length };
  }

  /** A band across the circular gap holds two stretches of time. The longer one counts. */
  function onDrag({ left, right, top, bottom }) {
    const within = (cell) => cell.right > left * width && cell.left < right * width;
    const [run] = runsOf(cells)
      .map((some) => some.filter(within))
      .sort((a, b) => b.length - a.length);
    if (!run.length) return;
    const rows = tape.rows.slice(
      ...[top, bottom].map((share) => Math.round(share * tape.rows.length)),
    );
    const [from, to] = [run[0], run.at(-1)].map(({ tick }) => timeOf(tape, tick));
    onPick({ from, to, series: rows.map(({ identity }) => identity) });
  }

  const [canvas, marks, axis, names] = ["canvas", "div.marks", "div.axis", "div.row-names"].map(
    (n) => element(n),
  );
  const surface = createSurface({
    label: "Live cells",
    describe,
    shape,
    onDrag,
    onReset: resetZoom,
    onEscape,
  });
  const field = element("div.field", {}, canvas, marks, surface, axis);
  const frame = element("div.blocks", {}, names, field);

  function paint() {
    const ratio = devicePixelRatio;
    const sharp = (length) => Math.round(length * ratio);
    Object.assign(canvas, { width: sharp(width), height: sharp(pitch * tape.rows.length) });
    const pen = canvas.getContext("2d");
    tape.rows.forEach(({ values }, row) => {
      for (const { tick, left, right, top, bottom } of cells) {
        const value = values[tick - tape.first];
        if (value === null) continue;
        const [x, y] = [sharp(left), sharp(row * pitch + top)];
        pen.fillStyle = shadeOf(value);
        pen.fillRect(x, y, sharp(right) - x, sharp(row * pitch + bottom) - y);
      }
    });
  }

  function drawAxis() {
    const [oldest, newest] = [cells[0], cells.at(-1)];
    const filled = cells.reduce((most, { right }) => Math.max(most, right), 0);
    const ticks = timeTicks(
      timeOf(tape, oldest.tick),
      timeOf(tape, newest.tick),
      Math.max(1, filled / 100),
    );
    const placed = [];
    for (const { at, text } of ticks.toReversed()) {
      const x = cells[tickOf(tape, at) - oldest.tick]?.left;
      if (x < width - 18 && placed.every((other) => Math.abs(other.x - x) > 50))
        placed.push({ x, text });
    }
    axis.replaceChildren(
      ...placed.map(({ x, text }) =>
        element("span", { style: { left: percent(x / width) } }, text),
      ),
      element("i.now", {
        title: "The newest value",
        style: { left: percent(newest.right / width) },
      }),
    );
  }

  function drawMarks(pick, related) {
    const held = pick
      ? cells.filter(({ tick }) => tick >= tickOf(tape, pick.from) && tick <= tickOf(tape, pick.to))
      : [];
    const count = tape.rows.length;
    const marksOf = (row, index) => {
      const kind = isPicked(row, pick) ? "picked" : related.has(row.key) && "related";
      const sides = { top: index / count, bottom: (index + 1 - BLOCK_GAP / pitch) / count };
      const mark = (run) =>
        element(`i.${kind}`, {
          style: boxStyle({ left: run[0].left / width, right: run.at(-1).right / width, ...sides }),
        });
      return kind ? runsOf(held).map(mark) : [];
    };
    marks.replaceChildren(...(held.length ? tape.rows.flatMap(marksOf) : []));
  }

  /** `related` holds the keys of the rows to outline beside those picked. */
  function draw(next, mode, now, pick, related) {
    tape = next;
    pitch = clamp(Math.floor(USUAL_HEIGHT / tape.rows.length), 14, 96);
    const gutter = gutterFor(tape.rows, frame.clientWidth);
    width = frame.clientWidth - gutter;
    frame.style.height = `${pitch * tape.rows.length}px`;
    names.style.width = field.style.left = `${gutter}px`;
    drawRowNames(names, tape.rows, pitch * tape.rows.length, gutter);
    cells = layOut(mode, tape, now, width, pitch - BLOCK_GAP);
    paint();
    drawAxis();
    drawMarks(pick, related);
  }

  return { element: frame, draw };
}
