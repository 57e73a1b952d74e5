// Live cells in three modes, with a replay of what has arrived.

import { createLegend } from "../chart/legend.js";
import { directiveOf } from "../directive.js";
import { button } from "../dom.js";
import { createBlocks } from "../live/blocks.js";
import { createRanking, STRONG } from "../live/ranking.js";
import { extended, tickOf, timeOf } from "../live/tape.js";
import { clamp } from "../numbers.js";
import { objectIn, update } from "../state.js";
import { formatTime } from "../time.js";
import { segmented, slider, toolbar } from "./controls.js";

const REPLAY_PACE = 30; // milliseconds a value

const clear = () => update({ pick: "" });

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
  const replay = slider("Replay", "at", (time) => {
    stop();
    isHeld = true;
    showTick(tickOf(tape, time));
  });
  const play = button(".play", { onclick: () => (timer ? rest() : start()) }, "Play");
  const latest = button(".quiet", { onclick: () => rest(tape.last) }, "Latest");
  let tape, taped, view, now, timer, isHeld;

  function showTick(tick) {
    now = clamp(tick, tape.first, tape.last);
    replay.input.value = timeOf(tape, now);
    replay.tell(formatTime(timeOf(tape, now)));
    latest.disabled = now === tape.last;
    blocks.draw(tape, view.mode, now, view.pick, view.related);
  }

  function start() {
    if (now === tape.last) showTick(tape.first);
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

  /** At the end of the tape the URL names no time, and so the display follows each refresh. */
  function rest(tick = now) {
    stop();
    isHeld = false;
    update({ at: tick === tape.last ? "" : String(timeOf(tape, tick)) }, { replace: true });
  }
  replay.input.onchange = () => rest();
  replay.input.onblur = () => (isHeld = false);
  replay.element.classList.add("wide");

  function draw(reply, state) {
    const subject = JSON.stringify([state.q, state.db, state.from, state.to, directiveOf(state)]);
    if (reply !== taped) [tape, taped] = [extended(tape, reply, subject), reply];
    const strong = reply.correlated.filter(({ details }) => Math.abs(details.score) >= STRONG);
    view = {
      mode: modes.valueIn(state),
      pick: objectIn(state.pick),
      related: new Set(strong.map(({ key }) => key)),
    };
    modes.sync(state);
    legend.drawValues(tape.range, state["o.normalize"] === "zscore");
    Object.assign(replay.input, {
      min: timeOf(tape, tape.first),
      max: timeOf(tape, tape.last),
      step: tape.step,
    });
    const asked = Number(state.at) ? tickOf(tape, Number(state.at)) : tape.last;
    showTick(timer || isHeld ? now : asked);
    ranking.draw(view.pick, reply.correlated, tape.rows);
  }

  return {
    elements: [
      toolbar(modes, legend),
      blocks.element,
      toolbar(play, replay, latest),
      ranking.element,
    ],
    draw,
  };
}
