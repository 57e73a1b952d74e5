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
