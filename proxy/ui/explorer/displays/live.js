// Live cells in three modes, with a replay of what has arrived.

import { createLegend } from "../../shared/chart/legend.js";
import { button } from "../../shared/dom.js";
import { clamp } from "../../shared/numbers.js";
import { formatTime } from "../../shared/time.js";
import { directiveOf } from "../directive.js";
import { createBlocks } from "../live/blocks.js";
import { createRanking, STRONG } from "../live/ranking.js";
import { extended, tickOf, timeOf } from "../live/tape.js";
import { current, objectIn, update } from "../state.js";
import { createRowOrder, segmented, slider, toolbar } from "./controls.js";
import { createPager } from "./pager.js";

const REPLAY_PACE = 30; // milliseconds a value

const clear = () => update({ pick: "" });

/** A time in the state holds the display there, and stops the refreshes. */
const isFollowing = (state) => Boolean(state.refresh) && !state.at;

export function createLive() {
  const modes = segmented("Mode", "mode", {
    circular: "Circular overlay",
    shifting: "Shifting",
    variable: "Variable resolution",
  });
  const blocks = createBlocks({
    onPick: (pick) => update({ pick: JSON.stringify(pick) }),
    onEscape: clear,
  });
  const [legend, ranking] = [createLegend(), createRanking(clear)];
  const [order, pager] = [createRowOrder(), createPager()];
  const replay = slider("Replay", "at", (time) => {
    stop();
    isHeld = true;
    showTick(tickOf(tape, time));
  });
  const play = button(".play", { onclick: playOrPause }, "Play");
  const latest = button(".quiet", { onclick: () => rest(tape.last) }, "Latest");
  let tape, taped, view, now, timer, isHeld;

  function showTick(tick) {
    now = clamp(tick, tape.earliest, tape.last);
    replay.input.value = timeOf(tape, now);
    replay.tell(formatTime(timeOf(tape, now)));
    latest.disabled = now === tape.last && !current().at;
    blocks.draw({ ...tape, rows: view.rows }, view.mode, now, view.pick, view.related);
  }

  function playOrPause() {
    const state = current();
    if (timer) rest();
    else if (isFollowing(state)) update({ at: String(timeOf(tape, now)) }, { replace: true });
    else if (state.refresh && now === tape.last) rest();
    else start();
  }

  function start() {
    if (now === tape.last) showTick(tape.earliest);
    play.textContent = "Pause";
    timer = setInterval(() => {
      if (!play.checkVisibility()) stop();
      else if (now < tape.last) showTick(now + 1);
      else rest();
    }, REPLAY_PACE);
  }

  function stop() {
    timer = clearInterval(timer);
    play.textContent = "Play";
  }

  /** At the end of the tape the state names no time, and so the display follows each refresh. */
  function rest(tick = now) {
    stop();
    isHeld = false;
    update({ at: tick === tape.last ? "" : String(timeOf(tape, tick)) }, { replace: true });
  }
  replay.input.onchange = () => rest();
  replay.input.onblur = () => (isHeld = false);
  replay.element.classList.add("wide");

  function draw(reply, state) {
    const question = JSON.stringify([state.q, state.db, state.from, state.to, directiveOf(state)]);
    const subject = `${question} ${reply.listing?.page}`;
    if (reply !== taped) [tape, taped] = [extended(tape, reply, subject), reply];
    const strong = reply.correlated.filter(({ details }) => Math.abs(details.score) >= STRONG);
    const asked = Number(state.at) ? tickOf(tape, Number(state.at)) : tape.last;
    const tick = clamp(timer || isHeld ? now : asked, tape.earliest, tape.last);
    view = {
      rows: order.sorted(tape.rows, state, tick - tape.first + 1),
      mode: modes.valueIn(state),
      pick: objectIn(state.pick),
      related: new Set(strong.map(({ key }) => key)),
    };
    modes.sync(state);
    legend.drawValues(tape.range, state["o.normalize"] === "zscore");
    Object.assign(replay.input, {
      min: timeOf(tape, tape.earliest),
      max: timeOf(tape, tape.last),
      step: tape.step,
    });
    play.textContent = timer || isFollowing(state) ? "Pause" : "Play";
    pager.draw(reply.listing, state);
    showTick(tick);
    ranking.draw(view.pick, reply.correlated, tape.rows);
  }

  return {
    elements: [
      toolbar(modes, order, legend),
      toolbar(play, replay, latest),
      blocks.element,
      pager.element,
      ranking.element,
    ],
    draw,
  };
}
