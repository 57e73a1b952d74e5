// Runs one function of this file on JSON from standard input, and prints its result as JSON.
const fs = require("node:fs");
const path = require("node:path");

globalThis.navigator ??= { language: "en-US", languages: ["en-US"] };

// Each is loaded on demand, as both take a second or two.
const data = () => require("@grafana/data");
const typescript = () => require("typescript");

function intervals(cases) {
  const { dateTime, rangeUtil } = data();
  return cases.map(({ milliseconds, points, floor }) => {
    const range = { from: dateTime(0), to: dateTime(milliseconds) };
    return rangeUtil.calculateInterval(range, points, floor);
  });
}

// Grafana reads a time in the dashboard's zone, and a panel's time shift from that time.
function times(cases) {
  const { dateMath, dateTime, setWeekStart } = data();
  return cases.map(({ now, text, shift, isEnd, zone, weekStart, fiscalMonth }) => {
    setWeekStart(weekStart);
    const options = { now: dateTime(now), roundUp: isEnd, timezone: zone, fiscalYearStartMonth: fiscalMonth };
    const time = dateMath.toDateTime(text, options);
    return (time && shift ? dateMath.parseDateMath(`-${shift}`, time, isEnd) : time)?.valueOf() ?? null;
  });
}

// What a panel works with: frames after null insertion, with each field's display name.
function drawn(replies) {
  const { applyNullInsertThreshold, getFieldDisplayName, toDataFrame } = data();
  const frames = replies.map((reply) => toDataFrame(reply));
  return frames.map((loaded) => {
    const frame = applyNullInsertThreshold({ frame: loaded });
    const fields = frame.fields.map((field) => ({
      ...field,
      displayName: getFieldDisplayName(field, loaded, frames),
    }));
    return { refId: frame.refId, meta: frame.meta, length: frame.length, fields };
  });
}

// Each series' name and settings in a Time series panel, after `applyFieldOverrides`. The panel's
// list of settings and the filling in of `${__field...}` are not in the library, and so are here.
function configured(panels) {
  const lib = data();
  const item = (id, process = lib.identityOverrideProcessor) => ({
    id,
    name: id,
    path: id.replace("custom.", ""),
    isCustom: id.startsWith("custom."),
    process,
    settings: { expandTemplateVars: true },
    shouldApply: (field) => field.type !== "time",
  });
  const custom = "lineWidth lineStyle fillOpacity fillBelowTo gradientMode showPoints hideFrom transform stacking";
  const fieldConfigRegistry = new lib.FieldConfigOptionsRegistry(() => [
    item("displayName", lib.displayNameOverrideProcessor),
    ...["unit", "color"].map((id) => item(id)),
    ...custom.split(" ").map((name) => item(`custom.${name}`)),
  ]);
  const replaceVariables = (text, { __dataContext: { value } }) =>
    text.replace(/\$\{__field\.(labels\.)?(\w+)\}/g, (_, isLabel, key) => {
      if (isLabel) return value.field.labels?.[key] ?? "";
      return key === "name" ? value.field.name : lib.getFieldDisplayName(value.field, value.frame, value.data);
    });
  return panels.map(({ frames, fieldConfig }) => {
    const options = { fieldConfig, fieldConfigRegistry, replaceVariables, theme: lib.createTheme() };
    const all = lib.applyFieldOverrides({ ...options, data: frames.map(lib.toDataFrame) });
    return all.map((frame) => ({
      ...frame.fields[1].config,
      name: lib.getFieldDisplayName(frame.fields[1], frame, all),
    }));
  });
}

function legends(queries) {
  const { renderLegendFormat } = data();
  return queries.map(([format, series]) => series.map((labels) => renderLegendFormat(format, labels)));
}

function formatted(cases) {
  const { formattedValueToString, getValueFormat } = data();
  return cases.map(([unit, value]) => formattedValueToString(getValueFormat(unit)(value, 2)));
}

// How far each end of a colour scheme stands out from a panel, in each theme.
function contrasts(scheme) {
  const { colorManipulator, createTheme } = data();
  const ends = [0, 1].map(require("d3-scale-chromatic")[`interpolate${scheme}`]);
  const against = (mode) => createTheme({ colors: { mode } }).colors.background.primary;
  const own = (mode) => ends.map((end) => colorManipulator.getContrastRatio(end, against(mode)));
  return { dark: own("dark"), light: own("light") };
}

// @grafana/schema ships types and no validator, so the compiler does the checking.
function schemaErrors(panels) {
  const types = (folder, name) =>
    `import("@grafana/schema/dist/esm/raw/composable/${folder}/panelcfg/x/${name}PanelCfg_types.gen")`;
  const modules = { heatmap: types("heatmap", "Heatmap"), timeseries: types("timeseries", "TimeSeries") };
  // JSON holds an enum's text, and Grafana fills in any option that is left out.
  const saved =
    "type Saved<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]?: Saved<T[K]> } : T;";
  const checks = panels.flatMap(({ type, title, options, fieldConfig }) => [
    { title, type: `${modules[type]}.Options`, value: options },
    { title, type: `${modules[type]}.FieldConfig`, value: fieldConfig?.defaults?.custom },
  ]);
  const lines = checks.map(
    ({ type, value }, index) => `const value${index}: Saved<${type}> = ${JSON.stringify(value ?? {})};`,
  );

  return compile([...lines, saved]).map(({ line, message }) => `${checks[line]?.title}: ${message}`);
}

// For each resource in schema v2, how its spec departs from the types of its own version.
function dashboardErrors(resources) {
  const lines = resources.map(({ apiVersion, spec }, index) => {
    const version = apiVersion.split("/")[1];
    const types = path.join(
      __dirname,
      `../../node_modules/@grafana/schema/dist/types/schema/dashboard/${version}/types.spec.gen`,
    );
    return `const spec${index}: import(${JSON.stringify(types)}).Spec = ${JSON.stringify(spec)};`;
  });
  const errors = compile(lines);
  return lines.map((_, index) => errors.filter(({ line }) => line === index).map(({ message }) => message));
}

function compile(lines) {
  const ts = typescript();
  const file = path.join(__dirname, "checked.ts");
  const options = { strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.Preserve };
  const host = ts.createCompilerHost(options);
  const readFile = host.readFile;
  host.readFile = (name) => (name === file ? lines.join("\n") : readFile(name));
  const program = ts.createProgram([file], options, host);
  const source = program.getSourceFile(file);
  return ts.getPreEmitDiagnostics(program, source).map(({ start, messageText }) => ({
    line: source.getLineAndCharacterOfPosition(start ?? 0).line,
    message: ts.flattenDiagnosticMessageText(messageText, " "),
  }));
}

const run = { intervals, times, drawn, configured, legends, formatted, contrasts, schemaErrors, dashboardErrors }[process.argv[2]];
process.stdout.write(JSON.stringify(run(JSON.parse(fs.readFileSync(0, "utf8")))));
