// All that the user has chosen. The page's address holds it, and every call to the server has it.
// What is left empty is as the command line or the dashboard has it.

export const VIEWS = {
  "": "Default",
  raw: "Raw",
  smooth: "Smooth",
  "raw-behind": "Smooth over raw",
  outliers: "Outliers",
  patterns: "Patterns",
  density: "Add density",
};

const PICK = /^(\d{1,6})\.(\d{1,6})\.([a-z-]+)((?::\d{1,4})*)$/;

/** Of `count` dashboards. Parts that cannot be read are left out. */
export function stateOf(address, count) {
  const given = new URLSearchParams(address.replace(/^#/, ""));
  const dashboard = Number(given.get("dashboard"));
  const names = [...given.keys()].filter((key) => key.startsWith("var-"));
  const picks = {};
  for (const text of given.getAll("pick")) {
    const [, board, position, view, targets] = PICK.exec(text) ?? [];
    if (Object.hasOwn(VIEWS, view) && (!targets || view === "density")) {
      (picks[Number(board)] ??= {})[Number(position)] = view + targets;
    }
  }
  return {
    dashboard: Number.isInteger(dashboard) && dashboard > 0 && dashboard < count ? dashboard : 0,
    start: given.get("from") ?? "",
    end: given.get("to") ?? "",
    values: Object.fromEntries(names.map((key) => [key.slice("var-".length), given.getAll(key)])),
    picks,
    datasource: given.get("datasource"),
    onlyChanged: given.has("only-changed"),
    ownAxes: given.has("own-axes"),
  };
}

export function addressOf({ dashboard, start, end, values, picks, datasource, onlyChanged, ownAxes }) {
  const picked = Object.entries(picks).flatMap(([board, own]) =>
    Object.entries(own).map(([position, pick]) => ["pick", `${board}.${position}.${pick}`]),
  );
  const pairs = [
    dashboard && ["dashboard", dashboard],
    start && ["from", start],
    end && ["to", end],
    ...Object.entries(values).flatMap(([name, own]) => own.map((value) => [`var-${name}`, value])),
    ...picked,
    datasource !== null && ["datasource", datasource],
    onlyChanged && ["only-changed", 1],
    ownAxes && ["own-axes", 1],
  ];
  return `#${new URLSearchParams(pairs.filter(Boolean))}`;
}

/** The view that is picked for the panel at this position of the dashboard on show. */
export const viewAt = ({ dashboard, picks }, position) =>
  picks[dashboard]?.[position]?.split(":")[0] ?? "";

/** The state's picks with one changed. `crowded` are the targets that a density is for. */
export function withPick({ dashboard, picks }, position, view, crowded) {
  const own = { ...picks[dashboard], [position]: [view, ...(view === "density" ? crowded : [])].join(":") };
  if (!view) delete own[position];
  return { ...picks, [dashboard]: own };
}
