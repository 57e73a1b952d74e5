// The key to a colour scale.

import { element } from "../dom.js";
import { formatBriefly, tidy } from "../numbers.js";
import { viridis } from "./colours.js";
import { percent } from "./surface.js";

export function createLegend() {
  const legend = element("div.legend", { role: "img" });

  /** `spell(share)` names the value at a place on the scale. */
  function draw(title, scale, spell) {
    const background = `linear-gradient(to right, ${scale.map((stop) => `rgb(${stop})`)})`;
    const ticks = [0, 0.5, 1].map((share) =>
      element("span", { style: { left: percent(share) } }, spell(share)),
    );
    legend.ariaLabel = `${title}, from ${spell(0)} to ${spell(1)}`;
    legend.replaceChildren(
      element("span", {}, title),
      element("div.key", {}, element("i.none"), element("span", {}, "none")),
      element("div.key", {}, element("i.ramp", { style: { background } }), ...ticks),
    );
  }

  function drawShading({ title, scale, range: [low, high], spell }) {
    draw(title, scale, (share) => spell(low + (high - low) * share));
  }

  function drawValues([low, high], areZScores) {
    draw(areZScores ? "Z-score" : "Value", viridis(), (share) =>
      formatBriefly(tidy(low + (high - low) * share, 10 * (high - low))),
    );
  }

  return { element: legend, drawShading, drawValues };
}
