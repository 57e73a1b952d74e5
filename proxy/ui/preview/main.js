// The preview: a dashboard in its own layout, with each panel raw beside Clearline.

import { byId, element, option } from "../shared/dom.js";
import { isDark, setDark } from "../shared/theme.js";
import { createBoard } from "./board.js";
import { drawControls, drawRefresh } from "./controls.js";
import { reportSource, serverSource } from "./source.js";
import { drawSummary } from "./summary.js";

const PAUSE = 250; // milliseconds between two questions, while there is work

const start = JSON.parse(byId("start").textContent);
const source = start.report ? reportSource(start.report) : serverSource();
let shown = { run: -1, seen: 0 };
let [timer, latest] = [0, 0];

function showProblems(...problems) {
  const all = [...problems, ...(shown.outline?.warnings ?? [])].filter(Boolean);
  byId("problems").replaceChildren(...all.map((text) => element("li", {}, text)));
}

/** Does something that gives the server work, and follows that work. False if it is refused. */
async function act(action) {
  latest += 1;
  clearTimeout(timer);
  byId("summary").dataset.status = "loading";
  let problem;
  try {
    await action();
  } catch (error) {
    problem = error.message;
    showControls();
  }
  await follow(problem);
  return !problem;
}

const open = (wish) => act(() => source.open(shown.run, wish));

/** As the panels have them, which undoes a choice that was refused. */
function showControls() {
  const { outline, dashboard } = shown;
  if (!outline) return;
  byId("dashboards").value = dashboard;
  drawControls(outline, start.report ? null : (wish) => open({ dashboard, ...wish }));
}

function layOut({ run, outline, dashboard }) {
  const folded = shown.dashboard === dashboard ? shown.board.folded() : new Map();
  shown.board?.close();
  const board = createBoard(outline, folded, {
    picture: (tile) => source.picture(run, tile),
    pick: (tile, view) => act(() => source.pick(run, tile, view)),
  });
  shown = { run, seen: 0, outline, dashboard, board };
  byId("title").textContent = outline.title;
  document.title = `${outline.title} · Clearline preview`;
  showControls();
}

async function follow(problem) {
  const turn = (latest += 1);
  let progress;
  try {
    progress = await source.progress(shown.run, shown.seen, shown.board?.inView() ?? []);
  } catch (error) {
    showProblems(error.message);
    byId("summary").dataset.status = "error";
    return;
  }
  if (turn !== latest) return;
  if (progress.outline) layOut(progress);
  const isLaidOut = progress.run === shown.run;
  if (isLaidOut) {
    shown.seen += progress.news.length;
    shown.board.update(progress.news, progress.waiting);
  }
  const isBusy = !progress.problem && (!isLaidOut || progress.waiting.length > 0);
  drawSummary(isLaidOut && shown, progress, isBusy);
  showProblems(problem, !progress.outage && progress.problem);
  if (!isLaidOut && !isBusy && shown.dashboard !== progress.dashboard) {
    byId("dashboards").value = progress.dashboard;
    drawRefresh(() => open({ dashboard: progress.dashboard }));
  }
  byId("board").classList.toggle("stale", !isLaidOut);
  if (isBusy) timer = setTimeout(follow, PAUSE, problem);
}

async function download(event) {
  event.preventDefault();
  try {
    const { name, text } = await source.download(shown.run, byId("datasource").value.trim());
    const href = URL.createObjectURL(new Blob([text]));
    element("a", { href, download: name }).click();
    setTimeout(URL.revokeObjectURL, 60_000, href);
    showProblems();
  } catch (error) {
    showProblems(error.message);
  }
}

function setTheme(dark) {
  setDark(dark);
  byId("theme").textContent = dark ? "Light theme" : "Dark theme";
  shown.board?.redraw();
}

const system = matchMedia("(prefers-color-scheme: dark)");
system.addEventListener("change", () => setTheme(system.matches));
setTheme(system.matches);
byId("theme").onclick = () => setTheme(!isDark());

byId("origin").textContent = `${start.report ? "A report" : "A preview"} on data from ${start.upstream}`;
byId("dashboards").append(...start.dashboards.map((title, number) => option(number, title)));
byId("dashboards").hidden = start.dashboards.length < 2;
byId("title").hidden = start.dashboards.length > 1;
byId("dashboards").onchange = ({ target }) => open({ dashboard: +target.value });
byId("datasource").value = start.datasource;
Object.assign(byId("take"), { hidden: Boolean(start.report), onsubmit: download });
byId("only-changed").onchange = () => shown.board?.filter();
byId("own-axes").onchange = () => shown.board?.redraw();
follow();
