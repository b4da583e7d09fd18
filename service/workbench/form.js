// The whole form, to and from a request.

import { byId, numberIn, offer } from "./dom.js";
import { isMap, jsonIn, loadModel, names, readModel, values } from "./model.js";

const AXES = { bifurcation: 1, thresholds: 1, chart: 2 };
const TIMES = ["end", "transient", "step"];
const rows = [0, 1].map(() => byId("axes").appendChild(byId("axis").content.firstElementChild.cloneNode(true)));
const part = (row, name) => row.querySelector(`[name=${name}]`);

for (const row of rows) part(row, "over").addEventListener("change", () => suggestRange(row));

/** An axis's choice is "parameter:r" or "initial:x". */
function suggestRange(row) {
  const [group, name] = part(row, "over").value.split(":");
  const value = values(group === "parameter" ? "parameters" : "initial")[name] || 1;
  const isOrder = !byId("order-field").hidden && byId("order").value.split(/\s*,\s*/).includes(name);
  const ends = isOrder ? [0.9 * value, 1] : [0.5 * value, 1.25 * value].sort((a, b) => a - b);
  ["from", "to"].forEach((end, index) => (part(row, end).value = Number(ends[index].toPrecision(3))));
}

/** Show the fields that suit the analysis and the model. */
export function refresh() {
  const analysis = byId("analysis").value;
  const steady = ["equilibria", "thresholds"].includes(analysis);
  const choices = [
    ...names("parameters").map((name) => [`parameter:${name}`, name]),
    ...(steady ? [] : names("initial").map((name) => [`initial:${name}`, `${name}(0)`])),
  ];
  rows.forEach((row, index) => {
    const before = part(row, "over").value;
    row.hidden = index >= (AXES[analysis] ?? 0);
    offer(part(row, "over"), index ? [["", "nothing else"], ...choices] : choices);
    if (part(row, "over").value && part(row, "over").value !== before) suggestRange(row);
    for (const label of row.children) label.dataset.pointer = (analysis === "chart" ? `/axes/${index}` : "/axis") + label.dataset.part;
  });
  offer(byId("variable"), [["", "first"], ...names("initial").map((name) => [name])]);
  byId("measure-field").hidden = analysis !== "chart";
  byId("variable-field").hidden = !["bifurcation", "regime"].includes(analysis);
  byId("time").hidden = steady;
  byId("step-field").hidden = byId("method-field").hidden = isMap();
}

export function setRange(index, ends) {
  ["from", "to"].forEach((end, at) => (part(rows[index], end).value = ends[at]));
}

function readAxes() {
  return rows.filter((row) => !row.hidden && part(row, "over").value).map((row) => {
    const [group, name] = part(row, "over").value.split(":");
    return { [group]: name, ...Object.fromEntries(["from", "to", "count"].map((key) => [key, numberIn(part(row, key))])) };
  });
}

export function readForm() {
  const analysis = byId("analysis").value;
  const shown = (id) => !byId(id).closest("[hidden]");
  const request = { ...readModel(), ...(analysis === "chart" ? { axes: readAxes() } : { axis: readAxes()[0] }) };
  request.time = Object.fromEntries(TIMES.filter(shown).map((id) => [id, numberIn(byId(id))]));
  for (const id of ["method", "measure", "variable"]) if (shown(id) && byId(id).value) request[id] = byId(id).value;
  const given = Object.entries(request).filter(([, value]) => value !== undefined && JSON.stringify(value) !== "{}");
  return { analysis, request: { ...Object.fromEntries(given), ...jsonIn("extra", "") } };
}

/** Whatever has no field of its own goes into the JSON box. Returns the model's catalogue entry, if it has one. */
export async function writeForm(analysis, request) {
  const { model, parameters, initial, time = {}, method = "", measure = "lyapunov", axis, axes, ...rest } = request;
  const entry = await loadModel({ model, parameters, initial });
  byId("analysis").value = analysis;
  offer(part(rows[0], "over"), []);
  refresh();
  for (const id of TIMES) byId(id).value = time[id] ?? "";
  byId("method").value = method;
  byId("measure").value = measure;
  const listed = axes ?? (axis ? [axis] : []);
  if (listed.some((each) => each.values)) Object.assign(rest, axes ? { axes } : { axis });
  part(rows[1], "over").value = "";
  listed.forEach((each, index) => {
    part(rows[index], "over").value = each.parameter ? `parameter:${each.parameter}` : `initial:${each.initial}`;
    for (const key of ["from", "to", "count"]) part(rows[index], key).value = each[key] ?? "";
  });
  byId("variable").value = names("initial").includes(rest.variable) && !byId("variable-field").hidden ? rest.variable : "";
  if (byId("variable").value) delete rest.variable;
  byId("extra").value = Object.keys(rest).length ? JSON.stringify(rest) : "";
  return entry;
}
