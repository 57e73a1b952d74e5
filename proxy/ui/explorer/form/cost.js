// What the last request cost, by stage, from its Server-Timing header.

import { byId, element } from "../../shared/dom.js";
import { formatRoughly } from "../../shared/numbers.js";
import { formatDuration } from "../../shared/time.js";

const STAGES = ["upstream", "decode", "transform", "encode", "cache", "queue"];

const spell = (time) =>
  time < 1000 ? `${formatRoughly(Math.max(time, 0.1))} ms` : `${(time / 1000).toFixed(1)} s`;
const size = (bytes) =>
  bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
const paint = (name) => ({ background: `var(--series-${Math.max(0, STAGES.indexOf(name))})` });

export function showCost(reply) {
  byId("cost-card").hidden = !reply;
  if (!reply) return;
  const { cost, step, facts } = reply;
  const bar = cost.stages.map(([name, time]) =>
    element("i", { style: { ...paint(name), flexGrow: time * 100 } }),
  );
  const rows = cost.stages.map(([name, time]) =>
    element(
      "li",
      {},
      element("i.swatch", { style: paint(name) }),
      name,
      element("b", {}, spell(time)),
    ),
  );
  const more = [
    `Step ${formatDuration(step)}`,
    size(cost.bytes),
    facts.cache && `cache ${facts.cache}`,
  ];
  byId("total").textContent = spell(cost.total);
  byId("cost").replaceChildren(
    element("div.bar", {}, ...bar),
    element("ul.stages", {}, ...rows),
    element("p.hint", {}, more.filter(Boolean).join(" · ")),
  );
}
