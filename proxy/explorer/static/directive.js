// A view in Clearline's own grammar, as it is sent and as it is pasted into Grafana.

import { optionsOf } from "./state.js";

const IN_QUERY = /(?:#|--|\/\/|\/\*)\s*view:\s*(\w+)|__view__"?\s*=\s*["'`](\w+)/i;
const COMMENT = /^(?:#|--|\/\/) *view: *(\w+)((?: +\w+=(?:"[^"\n]*"|'[^'\n]*'|[^\s"'])+)*) *\n/i;
const OPTION = /(\w+)=((?:"[^"]*"|'[^']*'|[^\s"'])+)/g;

/** The changes that turn a first line such as `# view: density rows=80` into a tab and options. */
export function liftComment(query, state) {
  const [comment, view, words] = COMMENT.exec(query) ?? [];
  if (!comment) return {};
  const cleared = Object.keys(optionsOf(state)).map((name) => [`o.${name}`, ""]);
  const given = [...words.matchAll(OPTION)].map(([, name, value]) => [
    `o.${name.toLowerCase()}`,
    value.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"),
  ]);
  const options = Object.fromEntries([...cleared, ...given]);
  return { ...options, view: view.toLowerCase(), q: query.slice(comment.length) };
}

/** The view that the query's text names, which beats the one chosen on the page. */
export const viewInQuery = (state) => IN_QUERY.exec(state.q)?.slice(1).find(Boolean).toLowerCase();

/** Live cells are the view `cells`, drawn by the page. */
export const serverView = (state) => (state.view === "live" ? "cells" : state.view);

function quote(value) {
  if (!/[\s"']/.test(value)) return value;
  return value
    .split('"')
    .map((piece) => `"${piece}"`)
    .join(`'"'`);
}

export function spellView(view, options) {
  const words = Object.entries(options).map(([name, value]) => `${name}=${quote(String(value))}`);
  return [view, ...words].join(" ").replace(/[\r\n]/g, " ");
}

export const directiveOf = (state) => spellView(serverView(state), optionsOf(state));
