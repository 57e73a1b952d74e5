// Puts the page together: the state feeds the forms and the loader, and the loader feeds the result.

import { keepingFocus } from "../shared/dom.js";
import { checkAccess, getJson } from "./api.js";
import { liftView } from "./directive.js";
import { showCost } from "./form/cost.js";
import { offerOwnExamples, showExamples } from "./form/examples.js";
import { setUpTheme, showUpstreams } from "./form/header.js";
import { setUpOptions } from "./form/options.js";
import { setUpQuery } from "./form/query.js";
import { offerLink, setUpGrafana, setUpShare, showGrafana } from "./form/share.js";
import { setUpTabs } from "./form/tabs.js";
import { createLoader } from "./loader.js";
import { createResult } from "./result.js";
import { current, inAddress, open, subscribe, update } from "./state.js";

let onFirstAnswer;
const loader = createLoader((outcome) => {
  keepingFocus(() => showResult(outcome));
  if (outcome.quietly) return;
  showGrafana(current(), outcome.reply);
  if (outcome.status !== "loading") {
    showCost(outcome.reply);
    offerLink(outcome.reply);
  }
  if (outcome.reply) {
    onFirstAnswer?.();
    onFirstAnswer = null;
  }
});
const showResult = createResult(loader.run);

function redrawOnResize() {
  let pending;
  addEventListener("resize", () => {
    cancelAnimationFrame(pending);
    pending = requestAnimationFrame(loader.redraw);
  });
}

/** The look-ups wait until the upstream has answered once, by when the caller has signed in. */
async function findExamples(language, given) {
  onFirstAnswer = () => offerOwnExamples(language, false);
  if (given.q) return;
  const retry = () => findExamples(language, given);
  const check = (signal) => checkAccess(language, signal).then(() => ({ status: "idle" }));
  const { status } = await loader.attend(check, { retry });
  if (status !== "idle" || !onFirstAnswer) return;
  onFirstAnswer = null;
  offerOwnExamples(language, !given.view);
}

setUpTheme(loader.redraw);
try {
  const [start, catalogue] = await Promise.all([
    getJson("start.json"),
    getJson("../frames/metrics"),
  ]);
  showUpstreams(start.upstreams);
  showExamples(start.examples);
  const runDraft = setUpQuery(loader.run, catalogue);
  setUpTabs(catalogue, runDraft);
  setUpOptions(catalogue);
  setUpGrafana();
  setUpShare();
  redrawOnResize();
  const given = inAddress();
  const opening = given.q || given.view ? {} : start.examples[0]?.state;
  const state = { q: "", lang: start.language, ...opening, ...given };
  open(state, { replace: true });
  const lifted = liftView(current(), catalogue);
  if (lifted.view) update(lifted, { replace: true });
  subscribe(loader.follow);
  loader.follow(current());
  if (!start.examples.length) findExamples(start.language, given);
} catch (error) {
  showResult({ status: "error", error, retry: () => location.reload() });
}
