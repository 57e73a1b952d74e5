// One panel: its title, the choice of its view, its two sides, and its note.

import { button, element, option } from "../shared/dom.js";
import { showDetails } from "./details.js";
import { createSides } from "./sides.js";
import { createValues } from "./values.js";

const VIEWS = {
  "": "Default",
  raw: "Raw",
  smooth: "Smooth",
  "raw-behind": "Smooth over raw",
  outliers: "Outliers",
  patterns: "Patterns",
  density: "Add density",
};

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

/** `server` has `picture(number)` and `pick(number, view)`, which says whether it was taken. */
export function createPanel(tile, number, server) {
  const { title, box, left, reducer } = tile;
  const numbers = Boolean(reducer);
  const [x, y, width, height] = box;
  const pick = (view) => server.pick(number, view);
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
  views.onchange = async () => {
    if (!(await pick(views.value))) views.value = panel.result.view;
  };
  const panel = { element: article, result: null, isNear: false };
  let [sides, lingering] = [null, 0];
  name.onclick = () => showDetails(title, panel.result);

  const draw = () => sides?.draw();

  function release() {
    sides?.erase();
    sides = null;
  }

  function say(...texts) {
    release();
    const tag = panel.result.errors.length ? "p.problem" : "p.blank";
    body.replaceChildren(...texts.map((text) => element(tag, {}, text)));
  }

  async function load() {
    const { result } = panel;
    if (!result || !panel.isNear) return;
    if (!result.drawable) {
      say(...(result.errors.length ? result.errors : ["No data"]));
      return;
    }
    const picture = await server.picture(number).catch(() => null);
    if (!picture || result !== panel.result || !panel.isNear) return;
    release();
    sides = numbers ? createValues(tile, result, picture) : createSides(result, picture);
    body.replaceChildren(...sides.elements);
    if (numbers) draw();
    else drawSoon(draw);
  }

  panel.setResult = (result) => {
    const { view, offers, errors, warnings, changed } = result;
    panel.result = result;
    for (const old of body.children) old.classList.add("outdated"); // until its picture is here
    const listed = [...new Set(["", ...offers, view])];
    views.replaceChildren(...listed.map((one) => option(one, VIEWS[one])));
    Object.assign(views, { value: view, hidden: listed.length < 2 || (!view && !result.drawable) });
    views.classList.toggle("picked", Boolean(view));
    crowd.hidden = !offers.includes("density") || view === "density";
    name.disabled = false;
    note.title = result.drawable && (changed || !errors.length) ? result.note : "";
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
