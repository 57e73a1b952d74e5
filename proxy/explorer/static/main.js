// Puts the page together: the URL feeds the forms and the loader, and the loader feeds the result.

import { getJson } from "./api.js";
import { byId } from "./dom.js";
import { showCost } from "./form/cost.js";
import { setUpExamples } from "./form/examples.js";
import { setUpGrafana } from "./form/grafana.js";
import { setUpOptions } from "./form/options.js";
import { setUpQuery } from "./form/query.js";
import { setUpTabs } from "./form/tabs.js";
import { setUpTheme } from "./form/theme-switch.js";
import { createLoader } from "./loader.js";
import { createResult } from "./result.js";
import { open, subscribe } from "./state.js";

const card = byId("result");
const loader = createLoader(
  () => card.clientWidth,
  (outcome) => {
    showResult(outcome);
    if (outcome.status !== "loading") showCost(outcome.reply);
  },
);
const showResult = createResult(loader.run);

function redrawOnResize() {
  let pending;
  addEventListener("resize", () => {
    cancelAnimationFrame(pending);
    pending = requestAnimationFrame(loader.redraw);
  });
}

setUpTheme(loader.redraw);
try {
  const [start, catalogue] = await Promise.all([
    getJson("start.json"),
    getJson("../frames/metrics"),
  ]);
  setUpExamples(start.examples);
  setUpQuery(loader.run);
  setUpTabs(catalogue);
  setUpOptions(catalogue);
  setUpGrafana();
  subscribe(loader.follow);
  redrawOnResize();
  const given = Object.fromEntries(new URLSearchParams(location.search));
  const opening = given.q || given.view ? {} : start.examples[0]?.state;
  open({ lang: start.language, ...opening, ...given }, { replace: true });
} catch (error) {
  showResult({ status: "error", error, retry: () => location.reload() });
}
