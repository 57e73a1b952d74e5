// The preview: a dashboard in its own layout, with each panel raw beside Clearline.

import { byId, element, option } from "../shared/dom.js";
import { isDark, setDark } from "../shared/theme.js";
import { createBoard } from "./board.js";
import { drawControls } from "./controls.js";
import { EndedError, reportSource, serverSource } from "./source.js";
import { addressOf, stateOf, withPick } from "./state.js";
import { drawDownload, drawEnded, drawSummary } from "./summary.js";

const PAUSE = 250; // milliseconds between two questions, while there is work

const start = JSON.parse(byId("start").textContent);
const source = start.report ? reportSource(start.report) : serverSource();
const addressed = () => stateOf(location.hash, start.dashboards.length);

let state = { ...addressed(), refreshes: 0 };
let accepted = { start: "", end: "", refreshes: 0 }; // to go back to if a range is refused
let shown = { run: -1, seen: 0 }; // what the server has sent
let described = ""; // the part of the state that the words about the download are for
let refusal = "";
let [timer, latest, asking] = [0, 0, Promise.resolve()];

function draw() {
  if (addressOf(state) !== (location.hash || "#")) history.replaceState(null, "", addressOf(state));
  byId("dashboards").value = state.dashboard;
  byId("only-changed").checked = state.onlyChanged;
  byId("own-axes").checked = state.ownAxes;
  shown.board?.show({ ...state, dashboard: shown.dashboard });
}

function change(changes) {
  [state, refusal] = [{ ...state, ...changes }, ""];
  byId("summary").dataset.status = "loading";
  draw();
  follow();
}

function showProblems(...problems) {
  const all = [...problems, ...(shown.outline?.warnings ?? [])].filter(Boolean);
  byId("problems").replaceChildren(...all.map((text) => element("li", {}, text)));
}

function showControls() {
  const open = (range, values) =>
    change({ ...range, values: { ...state.values, ...values }, refreshes: state.refreshes + 1 });
  if (shown.outline) drawControls(shown.outline, start.report ? null : open);
}

function layOut({ run, outline }) {
  const { dashboard } = state;
  const folded = shown.dashboard === dashboard ? shown.board.folded() : new Map();
  shown.board?.close();
  const board = createBoard(outline, folded, {
    picture: (tile) => source.picture(run, tile).catch(failed),
    pick: (...pick) => change({ picks: withPick({ ...state, dashboard }, ...pick) }),
  });
  shown = { run, seen: 0, outline, dashboard, board };
  byId("title").textContent = outline.title;
  document.title = `${outline.title} · Clearline preview`;
  showControls();
}

/** Stands for the reply to a call that has failed. */
function failed(error) {
  if (error instanceof EndedError) {
    drawEnded(error.message);
    shown.board?.end(error.message);
  }
  return { error };
}

/** The file for the present state. What the page says of it comes with it. */
async function converted() {
  const file = await source.download(state).catch(failed);
  drawDownload(file, state.datasource);
  return file;
}

/** Asks the server what it has done for the state. One question is under way at a time. */
function follow() {
  const turn = (latest += 1);
  clearTimeout(timer);
  const next = () => turn === latest && ask(turn);
  asking = asking.then(next).catch((error) => reportError(error));
}

async function ask(turn) {
  const subject = JSON.stringify([state.dashboard, state.picks, state.datasource]);
  if (source.download && subject !== described) await converted();
  described = subject;
  if (turn !== latest) return;
  const { run, seen, board } = shown;
  const asked = { state, run, seen, in_view: board?.inView() ?? [] };
  const { error, ...progress } = await source.progress(asked).catch(failed);
  if (turn !== latest || error instanceof EndedError) return;
  if (error) refuse(error.message);
  else showProgress(progress);
}

function refuse(message) {
  showProblems(message);
  byId("summary").dataset.status = "error";
  if (refusal) return;
  change(accepted);
  refusal = message;
  showControls();
}

function showProgress(progress) {
  accepted = { start: state.start, end: state.end, values: state.values, refreshes: state.refreshes };
  if (progress.outline) layOut(progress);
  const isLaidOut = progress.run === shown.run;
  if (isLaidOut) {
    shown.seen += progress.news.length;
    shown.board.update(progress.news, progress.waiting);
  }
  const isBusy = !progress.problem && (!isLaidOut || progress.waiting.length > 0);
  draw();
  drawSummary(isLaidOut && shown, progress, isBusy);
  showProblems(refusal, !progress.outage && progress.problem);
  byId("board").classList.toggle("stale", !isLaidOut);
  if (isBusy) timer = setTimeout(follow, PAUSE);
}

async function download(event) {
  event.preventDefault();
  const file = await converted();
  if (file.error) return;
  const href = URL.createObjectURL(new Blob([file.text]));
  element("a", { href, download: file.name }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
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
byId("dashboards").onchange = ({ target }) => change({ dashboard: Number(target.value) });
byId("datasource").oninput = ({ target }) => change({ datasource: target.value.trim() });
byId("only-changed").onchange = ({ target }) => change({ onlyChanged: target.checked });
byId("own-axes").onchange = ({ target }) => change({ ownAxes: target.checked });
Object.assign(byId("take"), { hidden: Boolean(start.report), onsubmit: download });
addEventListener("hashchange", () => change(addressed()));
change({});
