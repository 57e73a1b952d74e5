// One panel: its title, the choice of its view, its two sides, and its note.

import { button, element, option } from "../shared/dom.js";
import { noteOf, showDetails } from "./details.js";
import { createSides } from "./sides.js";
import { VIEWS, viewAt } from "./state.js";
import { createValues } from "./values.js";

const LINGER = 80; // milliseconds; a panel that flies past sooner asks for no picture

// One picture a frame, so that drawing never holds up scrolling for long.
const undrawn = new Set();

function drawSoon(draw) {
  if (!undrawn.size) requestAnimationFrame(drawNext);
  undrawn.add(draw);
}

function drawNext() {
  const [draw] = undrawn;
  undrawn.delete(draw);
  if (undrawn.size) requestAnimationFrame(drawNext);
  draw();
}

/** `server` has `picture(number)` and `pick(position, view, crowded)`. */
export function createPanel(tile, number, server) {
  const { title, position, box, left, reducer } = tile;
  const numbers = Boolean(reducer);
  const [x, y, width, height] = box;
  const pick = (view) => server.pick(position, view, panel.result?.crowded ?? []);
  const views = element("select", { ariaLabel: `View of ${title}`, hidden: true });
  const crowd = button(".quiet", { hidden: true, onclick: () => pick("density") }, VIEWS.density);
  const name = button(".title", { disabled: true }, title || "Untitled");
  const [body, note, warning] = [element("div.body"), element("p.note"), element("p.caution")];
  const kind = left ? ".left" : numbers ? ".numbers" : ".lines";
  const article = element(
    `article.card.panel${kind}${width < 8 ? ".narrow" : ""}`,
    { ariaLabel: title },
    element("header", {}, element("h3", {}, name), crowd, views),
    body,
    element("footer", {}, note, warning),
  );
  for (const [key, value] of Object.entries({ x: x + 1, y: y + 1, width, height })) {
    article.style.setProperty(`--${key}`, value);
  }
  if (left) body.append(element("p.blank", {}, left));
  views.onchange = () => pick(views.value);
  const panel = { element: article, result: null, view: "", isNear: false };
  let [sides, lingering, ownAxes] = [null, 0, false];
  name.onclick = () => showDetails(title, panel.result);

  const draw = () => sides?.draw(ownAxes);

  function release() {
    sides?.erase();
    sides = null;
  }

  function say(...texts) {
    release();
    const tag = panel.result?.errors.length ? "p.problem" : "p.blank";
    body.replaceChildren(...texts.map((text) => element(tag, {}, text)));
  }

  async function load() {
    const { result } = panel;
    if (!result || !panel.isNear) return;
    if (!result.drawable) {
      say(...(result.errors.length ? result.errors : ["No data"]));
      return;
    }
    const picture = await server.picture(number);
    if (result !== panel.result || !panel.isNear) return;
    if (picture.error) {
      say(picture.error.message);
      return;
    }
    release();
    sides = numbers ? createValues(tile, result, picture) : createSides(result, picture);
    body.replaceChildren(...sides.elements);
    if (numbers) draw();
    else drawSoon(draw);
  }

  function drawChoice() {
    const { view, result } = panel;
    const offers = result?.offers ?? [];
    const listed = [...new Set(["", ...offers, view])];
    views.replaceChildren(...listed.map((one) => option(one, VIEWS[one])));
    Object.assign(views, { value: view, hidden: listed.length < 2 || (!view && !result.drawable) });
    views.classList.toggle("picked", Boolean(view));
    crowd.hidden = !offers.includes("density") || view === "density";
  }

  panel.show = (state) => {
    const view = left ? "" : viewAt(state, position);
    if (view !== panel.view) {
      panel.view = view;
      drawChoice();
    }
    if (state.ownAxes !== ownAxes) panel.redraw();
    ownAxes = state.ownAxes;
  };
  panel.end = (words) => {
    article.ariaBusy = false;
    if (!left && !panel.result) say(words);
  };
  panel.setResult = (result) => {
    const { errors, warnings, changed } = result;
    panel.result = result;
    for (const old of body.children) old.classList.add("outdated"); // until its picture is here
    drawChoice();
    name.disabled = false;
    note.title = result.drawable && (changed || !errors.length) ? noteOf(result) : "";
    note.textContent = numbers && !changed && note.title ? "Unchanged" : note.title;
    const cautions = [...(result.drawable ? errors : []), ...warnings];
    warning.textContent = warning.title = cautions.join(" · ");
    article.dataset.outcome = result.outcome;
    load();
  };
  panel.setWaiting = (isWaiting) => (article.ariaBusy = isWaiting);
  panel.setNear = (isNear) => {
    panel.isNear = isNear;
    clearTimeout(lingering);
    if (isNear) lingering = setTimeout(load, LINGER);
    else if (sides && !numbers) {
      // Numbers stay, as their panel is as high as they are.
      release();
      body.replaceChildren();
    }
  };
  panel.redraw = () => sides && drawSoon(draw);
  return panel;
}
