// The dashboard's variables and its time range.

import { byId, element, option, refill } from "../shared/dom.js";
import { formatTime, parseTime, typedTime } from "../shared/time.js";

const ALL = "$__all";
const RANGES = "15m 30m 1h 3h 6h 12h 24h 2d 7d 30d".split(" ");

const field = (label, control) => element("div.field-row", {}, element("span", {}, label), control);

/** Several values are ticked, and taken when the list closes. */
function checklist({ label, values, text, options }, choose) {
  const boxes = options.map(([value]) =>
    element("input", { type: "checkbox", value, checked: values.includes(value) }),
  );
  const list = element(
    "div.choices",
    {},
    ...boxes.map((box, index) => element("label", {}, box, options[index][1])),
  );
  const summary = element("summary", { ariaLabel: label }, text);
  const menu = element("details.menu", {}, summary, list);
  list.onchange = ({ target }) => {
    const excluded = boxes.filter((box) => (box.value === ALL) !== (target.value === ALL));
    for (const box of excluded) box.checked = false;
  };
  menu.ontoggle = () => {
    const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
    const isSame = ticked.length === values.length && ticked.every((one) => values.includes(one));
    if (!menu.open && ticked.length && !isSame) choose(ticked);
  };
  return menu;
}

addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(target);
});

function controlOf(variable, choose) {
  const { name, label, values, text, options, multi } = variable;
  if (multi && options.length) return checklist(variable, choose);
  const properties = { ariaLabel: label, "data-key": `$${name}` };
  const control = options.length
    ? element("select", properties, ...options.map((pair) => option(...pair)))
    : element("input", { ...properties, placeholder: "No value" });
  control.value = options.length ? values[0] : text;
  control.onchange = () => choose([control.value]);
  return control;
}

/** A date is typed in the browser's own zone, like those on the axes. */
const sent = (text) => String((!text.startsWith("now") && parseTime(text, 0)) || text);

function timeControls({ from, to }, open) {
  const [start, end] = [
    element("input.time", { ariaLabel: "From", value: typedTime(from), "data-key": "from" }),
    element("input.time", { ariaLabel: "To", value: typedTime(to), "data-key": "to" }),
  ];
  const range = element(
    "select",
    { ariaLabel: "Time range", "data-key": "range" },
    ...RANGES.map((last) => option(`now-${last}`, `Last ${last}`)),
    option("", "Custom"),
  );
  const isListed = to === "now" && RANGES.includes(from.replace("now-", ""));
  const custom = element("div.custom", { hidden: isListed }, field("From", start), field("To", end));
  range.value = isListed ? from : "";
  range.onchange = () => {
    custom.hidden = Boolean(range.value);
    if (!range.value) return;
    [start.value, end.value] = [range.value, "now"];
    open({ start: range.value, end: "now" });
  };
  const run = element("button", { "data-key": "refresh" }, "Refresh");
  return {
    element: element("div.when", {}, custom, range, run),
    wish() {
      const [first, last] = [start.value.trim(), end.value.trim()];
      const isChanged = first !== typedTime(from) || last !== typedTime(to);
      return isChanged ? { start: sent(first), end: sent(last) } : {};
    },
  };
}

/** `open(range, values)` is given only what the user changed. A report has no `open`. */
export function drawControls(outline, open) {
  const { variables, from, to, now } = outline;
  const form = byId("controls");
  if (!open) {
    const told = (label, text) => field(label, element("b", {}, text));
    form.replaceChildren(
      ...variables.map(({ label, text }) => told(label, text || "none")),
      element("div.when", {}, told("Range", `${typedTime(from)} to ${typedTime(to)}`), told("Made", formatTime(now))),
    );
    return;
  }
  const times = timeControls(outline, open);
  const controls = variables.map((variable) => {
    const choose = (chosen) => open(times.wish(), { [variable.name]: chosen });
    return field(variable.label, controlOf(variable, choose));
  });
  form.onsubmit = (event) => {
    event.preventDefault();
    open(times.wish());
  };
  refill(form, [...controls, times.element]);
}
