// Short names for series, from the labels that tell them apart.

const ADDED = ["overlay", "correlation"];
const own = (labels) => Object.keys(labels).filter((name) => !ADDED.includes(name));
const metricOf = (labels) => [labels.__name__, labels.__field__].filter(Boolean).join(".");

/** The same for a series and its overlays, and from one refresh to the next. */
export const keyOf = (labels) =>
  JSON.stringify(
    own(labels)
      .sort()
      .map((n) => [n, labels[n]]),
  );

export const spell = (labels, names = own(labels)) =>
  names
    .filter((name) => !name.startsWith("__") && name in labels)
    .map((name) => `${name}=${labels[name]}`)
    .join("  ");

/**
 * Gives each line a `name`, the `rest` of its labels as text, and an `identity`: labels that pick
 * it alone. If the lines are a page of many, the server says which are `identifying`.
 */
export function named(lines, identifying) {
  const names = [...new Set(lines.flatMap((line) => own(line.labels)))];
  const valuesOf = (name) => new Set(lines.map((line) => line.labels[name]));
  const varying = names.filter((name) => valuesOf(name).size > 1);
  const weight = (name) => lines[0].labels[name]?.length ?? 0;
  const [unique] = varying
    .filter((name) => valuesOf(name).size === lines.length && !valuesOf(name).has(undefined))
    .sort((first, second) => weight(second) - weight(first));
  const telling = unique ? [unique] : varying;
  const others = (varying.length ? varying : names).filter((name) => !telling.includes(name));
  const picking = identifying ?? (telling.length ? telling : names);
  return lines.map((line) => {
    const values = telling.map((name) => line.labels[name] ?? "");
    return {
      ...line,
      name: values.filter(Boolean).join(" · ") || metricOf(line.labels) || "Value",
      identity: Object.fromEntries(picking.map((name) => [name, line.labels[name] ?? ""])),
      rest: spell(line.labels, others),
    };
  });
}
