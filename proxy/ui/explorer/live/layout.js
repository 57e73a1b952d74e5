// Where each value goes in a series' block (Hao, Keim et al., density displays for data streams).
// Cells fill a column from the bottom up, and columns go from left to right.

const FIRST_CELLS = 24;
const GROWTH = 1.5;
const SHARE_IN_VIEW = 0.6; // of the range; the rest is there for the replay
const GAP_SHARE = 0.025;

const modulo = (value, size) => ((value % size) + size) % size;

/** The grid of at least `count` cells that fills a block and whose cells are nearest to square. */
function gridFor(count, width, height) {
  const rows = Math.max(1, Math.round(Math.sqrt((count * height) / width)));
  const columns = Math.ceil(count / rows);
  return { rows, columns, cells: rows * columns };
}

/** Each mode gives its grid, the oldest tick in view, and the slot of a tick. */
const MODES = {
  shifting(tape, now, width, height) {
    const grid = gridFor(tape.length * SHARE_IN_VIEW, width, height);
    const oldest = Math.max(tape.first, now - grid.cells + 1);
    return { ...grid, oldest, slotOf: (tick) => tick - oldest };
  },

  circular(tape, now, width, height) {
    const grid = gridFor(tape.length * SHARE_IN_VIEW, width, height);
    const gap = Math.min(
      grid.cells - 1,
      grid.rows * Math.max(2, Math.round(grid.columns * GAP_SHARE)),
    );
    const oldest = Math.max(tape.first, now - grid.cells + gap + 1);
    return { ...grid, oldest, slotOf: (tick) => modulo(tick - tape.first, grid.cells) };
  },

  variable(tape, now, width, height) {
    let grid = gridFor(FIRST_CELLS, width, height);
    while (grid.cells <= now - tape.first) grid = gridFor(grid.cells * GROWTH, width, height);
    return { ...grid, oldest: tape.first, slotOf: (tick) => tick - tape.first };
  },
};

/** The cells that a block of this size shows at the tick `now`, oldest first. */
export function layOut(mode, tape, now, width, height) {
  const { rows, columns, oldest, slotOf } = MODES[mode](tape, now, width, height);
  const cells = [];
  for (let tick = oldest; tick <= now; tick += 1) {
    const slot = slotOf(tick);
    const [column, row] = [Math.floor(slot / rows), rows - 1 - (slot % rows)];
    const [left, right] = [column, column + 1].map((side) => Math.round((side * width) / columns));
    const [top, bottom] = [row, row + 1].map((side) => Math.round((side * height) / rows));
    cells.push({ tick, left, right, top, bottom });
  }
  return cells;
}

/** Cut cells, oldest first, where the circular overlay wraps round. */
export function runsOf(cells) {
  const wrap = cells.findIndex((cell, index) => index && cell.left < cells[index - 1].left);
  return wrap < 0 ? [cells] : [cells.slice(0, wrap), cells.slice(wrap)];
}
