// Completes the metric or measurement name at the caret. Names are fetched with the caller's rights.

import { byId, element, option } from "../../shared/dom.js";
import { getJson } from "../api.js";

const LIFETIME = 60_000;
const MOST_SHOWN = 12;
const STEPS = { ArrowDown: 1, ArrowUp: -1 };
const fetched = new Map();

/** A refusal only means no completion: the query itself will say what is wrong. */
function remembered(path, read) {
  if (!fetched.has(path)) {
    fetched.set(
      path,
      getJson(path)
        .then(read)
        .catch(() => []),
    );
    setTimeout(() => fetched.delete(path), LIFETIME);
  }
  return fetched.get(path);
}

const influxNames = (parameters) =>
  remembered(`../query?${new URLSearchParams(parameters)}`, ({ results }) =>
    (results[0].series?.[0].values ?? []).map(([name]) => name),
  );

const databases = () => influxNames({ q: "SHOW DATABASES" });

async function metricNames(language, db) {
  if (language === "promql")
    return remembered("../api/v1/label/__name__/values", ({ data }) => data ?? []);
  if (language !== "influxql" || !db) return [];
  return influxNames({ q: "SHOW MEASUREMENTS LIMIT 10000", db });
}

/** The start of a name before the caret, or null where no name can stand. */
function wordIn(before, language) {
  if (language === "influxql") return /\bfrom\s+("?[\w.-]*)$/i.exec(before)?.[1] ?? null;
  const code = before.replace(/"(?:\\.|[^"\\])*"/g, '""');
  if (/\{[^}]*$|\[[^\]]*$|#[^\n]*$/.test(code)) return null;
  return /(?<![\w$])[a-z_:][\w:]*$/i.exec(before)?.[0] ?? (before.trim() ? null : "");
}

function matches(names, word) {
  const wanted = word.replace('"', "").toLowerCase();
  const place = (name) => name.toLowerCase().indexOf(wanted);
  const found = names.filter((name) => place(name) >= 0 && name !== word);
  return found.sort((a, b) => (place(a) > 0) - (place(b) > 0)).slice(0, MOST_SHOWN);
}

function spelt(name, language) {
  if (language === "influxql") return JSON.stringify(name);
  return /^[a-z_:][\w:]*$/i.test(name) ? name : `{${JSON.stringify(name)}}`;
}

export function setUpCompletion(box, db, language) {
  const list = byId("names");
  const typed = () => wordIn(box.value.slice(0, box.selectionStart), language.value);
  let [offered, active, turn] = [[], -1, 0];

  function show(names, index = -1) {
    [offered, active] = [names, index];
    const item = (name, at) =>
      element(
        "li",
        {
          id: `name-${at}`,
          role: "option",
          ariaSelected: at === active,
          onclick: () => accept(name),
        },
        name,
      );
    list.replaceChildren(...names.map(item));
    list.hidden = !names.length;
    box.ariaExpanded = !list.hidden;
    box.setAttribute("aria-activedescendant", active < 0 ? "" : `name-${active}`);
  }

  function close() {
    turn += 1; // Names that are still on their way must not open the list again.
    show([]);
  }

  function accept(name) {
    const end = box.selectionStart;
    box.setRangeText(spelt(name, language.value), end - (typed() ?? "").length, end, "end");
    close();
  }

  async function offer() {
    const [word, own] = [typed(), ++turn];
    const names = word === null ? [] : matches(await metricNames(language.value, db.value), word);
    if (own === turn) show(names);
  }

  list.onmousedown = (event) => event.preventDefault(); // The box keeps the focus.
  box.addEventListener("input", offer);
  box.addEventListener("click", () => (box.value ? close() : offer()));
  box.addEventListener("blur", close);
  box.addEventListener("keydown", (event) => {
    const { key } = event;
    if (offered.length && STEPS[key]) {
      const next = active < 0 && key === "ArrowUp" ? -1 : active + STEPS[key];
      show(offered, (next + offered.length) % offered.length);
    } else if (
      offered.length &&
      ((key === "Tab" && !event.shiftKey && box.value) || (key === "Enter" && active >= 0))
    ) {
      accept(offered[Math.max(active, 0)]);
    } else {
      if (["Escape", "Enter", "ArrowLeft", "ArrowRight"].includes(key)) close();
      return;
    }
    event.preventDefault();
  });
  db.addEventListener("focus", async () => {
    byId("databases").replaceChildren(...(await databases()).map((name) => option(name)));
  });
}
