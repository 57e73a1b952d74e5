// A view in Clearline's own grammar: read out of a query's text, and spelt for the server.

import { noOptions, optionsOf } from "./state.js";

export const STRING = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`[^`]*`/.source;
const COMMENTS = {
  promql: /#.*/.source,
  influxql: /--.*|\/\*[^]*?\*\//.source,
  flux: /\/\/.*/.source,
};
const LABEL = `"?__view__"?(?:\\]|::tag)?\\s*={1,2}\\s*(?<value>${STRING})`;
const DIRECTIVE = /^(?:#+|--+|\/\/+|\/\*+)\s*view\s*:([^]*?)(?:\*\/)?$/i;
const OPTION = /([\w-]+)\s*=\s*((?:"[^"]*"|'[^']*'|[^\s"'])+)/g;

/** Each place that names a view, as `{text, start, end}`. Labels come first, as they overrule. */
function marksIn({ q, lang }) {
  const comment = COMMENTS[lang] ?? COMMENTS.promql;
  const tokens = [...q.matchAll(new RegExp(`${LABEL}|${STRING}|${comment}`, "g"))];
  const marks = tokens.map(({ 0: token, index, groups: { value } }) => ({
    text: (value?.slice(1, -1).replace(/\\(.)/g, "$1") ?? DIRECTIVE.exec(token)?.[1])?.trim(),
    isLabel: Boolean(value),
    start: index,
    end: index + token.length,
  }));
  return marks.filter(({ text }) => text).sort((a, b) => b.isLabel - a.isLabel);
}

/** The view that the query's text names, which beats the one chosen on the page. */
export const viewInQuery = (state) => marksIn(state)[0]?.text.split(/\s/)[0].toLowerCase();

/** Null unless the page has a tab for the view and a field for each option, to correct them in. */
function readView(text, catalogue) {
  const [, name, words] = /^(\S+)([^]*)$/.exec(text);
  const view = catalogue.find(({ value }) => value === name.toLowerCase());
  if (!view || words.replace(OPTION, "").trim()) return null;
  const options = {};
  for (const [, written, quoted] of words.matchAll(OPTION)) {
    const option = written.toLowerCase().replaceAll("-", "_");
    const value = quoted.replace(/"([^"]*)"|'([^']*)'/g, "$1$2");
    const field = view.payloads.find((one) => one.option && one.name === option);
    const fits = field?.type === "input" || field?.options.some((one) => one.value === value);
    if (!fits || `o.${option}` in options) return null;
    options[`o.${option}`] = value;
  }
  return { ...options, view: view.value };
}

function without({ start, end, isLabel }, query) {
  const [before, after] = [query.slice(0, start), query.slice(end)];
  if (!isLabel) {
    const isWholeLine = /(^|\n)[ \t]*$/.test(before) && /^\r?\n/.test(after);
    const rest = isWholeLine ? after.replace(/^\r?\n/, "") : after;
    return (before.replace(/[ \t]+$/, "") + rest).trim();
  }
  if (/^\s*,/.test(after)) return before + after.replace(/^\s*,\s*/, "");
  if (!/\{\s*$/.test(before)) return before.replace(/,\s*$/, "") + after;
  return before.replace(/\{\s*$/, "") + after.replace(/^\s*\}/, "");
}

/**
 * The changes that move `# view: density rows=80` out of the query, into a tab and its options.
 * What cannot be moved stays in the box, where the server's error about it can be acted on.
 */
export function liftView(state, catalogue) {
  const [mark, ...others] = marksIn(state);
  const canCut = mark && !others.length && (!mark.isLabel || state.lang === "promql");
  const chosen = canCut && readView(mark.text, catalogue);
  if (!chosen) return {};
  return { ...noOptions(state, chosen.view), ...chosen, q: without(mark, state.q) };
}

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
