// TiVy's summary: small multiples on shared axes, filters, a split by label, and the members.

import { shadingOf } from "../../shared/chart/heatmap.js";
import { createLegend } from "../../shared/chart/legend.js";
import { valueRange } from "../../shared/chart/line-chart.js";
import { element, option, refill } from "../../shared/dom.js";
import { clamp, counted } from "../../shared/numbers.js";
import { colour } from "../../shared/theme.js";
import { formatTime } from "../../shared/time.js";
import { update } from "../state.js";
import { segmented, slider, toolbar } from "./controls.js";
import { createMembers, isOpen, toggleMembers } from "./pattern-members.js";
import { createTile, groupsOf, onSharedRows } from "./pattern-tile.js";

export function createPatterns() {
  const style = segmented("Draw", "draw", { bands: "Bands", density: "Density" });
  const medoid = segmented("Medoid", "medoid", { on: "Show", off: "Hide" });
  const onchange = () => update({ split: split.value });
  const split = element("select", { ariaLabel: "Split by", onchange });
  const filters = [
    slider("At least", "size", filter),
    slider("From", "after", filter),
    slider("To", "before", filter),
  ];
  const [size, after, before] = filters;
  const [board, remark, members] = [
    element("div.board"),
    element("p.hint.remark"),
    createMembers(),
  ];
  const legend = createLegend();
  let [tiles, groups, drawnFor] = [new Map(), [], []];

  /** A pattern stays if it is large enough and overlaps the interval. */
  function filter() {
    const [least, start, end] = filters.map(({ input }) => input.valueAsNumber);
    size.tell(counted(least, "series"));
    after.tell(formatTime(start));
    before.tell(formatTime(end));
    for (const { key, details } of groups) {
      tiles.get(key).element.hidden =
        details.size < least || details.to < start || details.from > end;
    }
    for (const row of board.children) row.hidden = !row.querySelector(".tile:not([hidden])");
    const hidden = board.querySelectorAll(".tile[hidden]").length;
    const [rows, values] = [board.children.length, groups[0].details.split_values];
    remark.textContent = [
      hidden && `The filters hide ${hidden} of ${groups.length}.`,
      values > rows && `These are the ${rows} most common of ${counted(values, "value")}.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  function layOut(state) {
    tiles = new Map(groups.map(({ key }) => [key, tiles.get(key) ?? createTile(toggleMembers)]));
    const values = [...new Set(groups.map(({ details }) => details.split))];
    const row = (value) => {
      const own = groups
        .filter(({ details }) => details.split === value)
        .map(({ key }) => tiles.get(key).element);
      const title =
        value !== undefined &&
        element("h2", {}, value ? `${state.split} = ${value}` : `No ${state.split}`);
      return element("section", {}, title, element("div.tiles", {}, ...own));
    };
    refill(board, values.map(row));
  }

  function drawTiles(reply, state) {
    const [first] = groups;
    const y = valueRange(reply.lines);
    const drawn = groups.map((one) => ({ ...one, grid: one.grid && onSharedRows(one.grid, y) }));
    const shared = {
      x: [reply.from, reply.to],
      y,
      shading: shadingOf(drawn.flatMap(({ grid }) => grid?.rows ?? [])),
      step: reply.step,
      largest: Math.max(...groups.map(({ details }) => details.size)),
      withMedoid: medoid.valueIn(state) === "on",
      everywhere: Object.keys(first.details.common).filter(
        (name) =>
          name === state.split ||
          groups.every(({ details }) => details.common[name] === first.details.common[name]),
      ),
    };
    for (const { element: tile } of tiles.values()) tile.hidden = false; // A hidden one has no size.
    for (const group of drawn) tiles.get(group.key).draw(group, shared);
    legend.element.hidden = !first.grid;
    legend.drawShading(shared.shading);
  }

  function syncControls({ from, to, step }, state) {
    const names = groups.flatMap(({ details }) => Object.keys(details.medoid));
    const labels = new Set(
      [...names, state.split].filter((name) => name && !name.startsWith("__")),
    );
    split.replaceChildren(option("", "nothing"), ...[...labels].map((name) => option(name)));
    split.value = state.split ?? "";
    const [min, max] = [Math.floor(from / step) * step, Math.ceil(to / step) * step];
    const within = (text, usual) => (text && text >= min && text <= max ? text : usual);
    const most = Math.max(...groups.map(({ details }) => details.size));
    Object.assign(size.input, {
      min: 1,
      max: most,
      value: clamp(Number(state.size) || 1, 1, most),
    });
    Object.assign(after.input, { min, max, step, value: within(state.after, min) });
    Object.assign(before.input, { min, max, step, value: within(state.before, max) });
    style.sync(state);
    medoid.sync(state);
  }

  function draw(reply, state) {
    groups = groupsOf(reply);
    syncControls(reply, state);
    const look = [reply.lines, state.medoid, colour("text"), board.clientWidth];
    if (look.some((part, index) => part !== drawnFor[index])) {
      layOut(state);
      drawTiles(reply, state);
    }
    drawnFor = look;
    for (const { key, details } of groups)
      tiles.get(key).element.ariaPressed = isOpen(details, state);
    filter();
    members.draw(reply, state);
  }

  const splitter = element("div.control", {}, element("span", {}, "Split by"), split);
  return {
    elements: [
      toolbar(style, medoid, splitter, legend),
      toolbar(...filters),
      board,
      remark,
      members.element,
    ],
    draw,
  };
}
