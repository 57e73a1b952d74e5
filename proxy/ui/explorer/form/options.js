// The view's options, from the same models that check them on the server.

import { byId, element, option } from "../../shared/dom.js";
import { linkedTime, typedTime } from "../../shared/time.js";
import { serverView, viewInQuery } from "../directive.js";
import { current, noOptions, optionsOf, subscribe, update } from "../state.js";

// Any other option is folded away until it has a value.
const COMMON = new Set(
  `window shape rhythm spikes min max scale yscale normalize minus segment min_support strength
  top by order like from to ignore`.split(/\s+/),
);

function field({ name, type, options, required, placeholder: description, default: usual }) {
  const words = options.map(({ value }) => option(value));
  const isTime = name === "from" || name === "to"; // typed and shown in the zone of the axis
  const properties = {
    name,
    title: description,
    "aria-describedby": "option-help",
    onfocus: () => (byId("option-help").textContent = description),
    onchange: ({ target }) => {
      const value = isTime ? linkedTime(target.value.trim()) : target.value.trim();
      update({ [`o.${name}`]: value === usual ? "" : value });
    },
  };
  const more = {
    placeholder: required ? "required" : usual,
    list: `words-${name}`,
    autocomplete: "off",
    spellcheck: false,
  };
  const input =
    type === "select"
      ? element("select", properties, ...words)
      : element("input", { ...properties, ...more });
  const list = type !== "select" && element("datalist", { id: `words-${name}` }, ...words);
  const label = element("label", {}, element("span", {}, name), input, list);
  let shown;
  const sync = (value) => {
    label.classList.toggle("set", value !== undefined);
    const text = (isTime && value ? typedTime(value) : value) ?? (type === "select" ? usual : "");
    if (text !== shown) input.value = shown = text; // Leaves alone what is being typed.
  };
  return { name, label, sync };
}

export function setUpOptions(catalogue) {
  const more = byId("more");
  let view, fields;
  let isUnfolded = false;

  function fold(chosen) {
    const rare = fields.filter(({ name }) => !COMMON.has(name) && !(name in chosen));
    for (const one of fields) one.label.hidden = !isUnfolded && rare.includes(one);
    more.hidden = !rare.length;
    more.ariaExpanded = isUnfolded;
    more.textContent = isUnfolded ? "Fewer options" : "More options";
  }

  more.onclick = () => {
    isUnfolded = !isUnfolded;
    fold(optionsOf(current()));
  };
  byId("defaults").onclick = () => update(noOptions(current()));

  subscribe((state) => {
    const [named, chosen] = [viewInQuery(state), optionsOf(state)];
    if (view !== `${named} ${serverView(state)}`) {
      view = `${named} ${serverView(state)}`;
      const entry = catalogue.find(({ value }) => value === serverView(state));
      const payloads = named ? [] : (entry?.payloads.filter((payload) => payload.option) ?? []);
      // Every view has `width`, and the page knows its own.
      const place = ({ name }) => (name === "width" ? 2 : Number(!COMMON.has(name)));
      fields = payloads.sort((a, b) => place(a) - place(b)).map(field);
      byId("options").replaceChildren(...fields.map(({ label }) => label));
      byId("option-help").textContent = named
        ? `The query names the view ${named}, so its options go there too.`
        : `${entry?.description ?? "There is no such view"}.`;
    }
    for (const { name, sync } of fields) sync(chosen[name]);
    fold(chosen);
    byId("defaults").hidden = !Object.keys(chosen).length;
  });
}
