// Elements are built here from text and properties. No string is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

/** `element("p.hint", {title}, "text", child)`. Names with a dash, and `role`, are attributes. */
export function element(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (key === "style") Object.assign(made.style, value);
    else if (key.includes("-") || key === "role" || key === "list") made.setAttribute(key, value);
    else made[key] = value;
  }
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (name, properties, ...children) =>
  element(`button${name}`, { type: "button", ...properties }, ...children);

export const option = (value, text = value) => element("option", { value }, text);

/** Replace the children, and hand the keyboard's focus to the one with the same `data-key`. */
export function refill(parent, children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...children.filter(Boolean));
  if (!key) return;
  const heirs = [...parent.querySelectorAll("[data-key]")];
  heirs.find((heir) => heir.dataset.key === key)?.focus({ preventScroll: true });
}

const CONTROLS = "button, input, select, textarea, [tabindex]";
const isUsable = (control) => control.checkVisibility() && !control.disabled;

/** If `draw` takes away the focused control, the next one in its card or form gets the focus. */
export function keepingFocus(draw) {
  const focused = document.activeElement;
  const controls = [...(focused.closest(".card, form")?.querySelectorAll(CONTROLS) ?? [])];
  draw();
  const at = controls.indexOf(focused);
  if (at < 0 || isUsable(focused) || ![focused, document.body].includes(document.activeElement)) {
    return;
  }
  const nearestFirst = [...controls.slice(at), ...controls.slice(0, at).reverse()];
  nearestFirst.find((one) => one.tabIndex >= 0 && isUsable(one))?.focus({ preventScroll: true });
}
