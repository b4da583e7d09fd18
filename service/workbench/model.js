// The model's part of the form: its equations or construction, its parameters and its start.

import { Problem, describe, getJson } from "./api.js";
import { byId, element, numberIn } from "./dom.js";

const NAME = /(?<![\p{L}\p{N}_.])[\p{L}_][\p{L}\p{Nd}_₀-₉]*(?![\p{L}\p{Nd}_₀-₉]|\s*\()/gu;
const LINE = /^\s*(?:d\s*(\S+?)\s*\/\s*dt|(?:D\^?\S*\s+)?([^\s'=(]+)(?:'|\([^)]*\))?)\s*=(.*)$/;
const MOST_FIELDS = 48;

export const WRAPPERS = {
  discretized: (base) => ({ kind: "discretized", base, delay: 0 }),
  "drive-response": (drive) => ({ kind: "drive-response", drive }),
  network: (node) => ({ kind: "network", node, graph: { type: "complete", nodes: 4 } }),
  controlled: (plant) => ({ kind: "controlled", plant, controller: { type: "backstepping" } }),
};

let loaded = {}; // the model as it was chosen, its text then, and what it came to
const isTyped = () => !byId("typed").hidden;
const modelText = () => JSON.stringify(["kind", "order", "equations", "construction"].map((id) => byId(id).value));

export const isMap = () => (isTyped() ? byId("kind").value : loaded.kind) === "map";
export const names = (group) => [...byId(group).querySelectorAll("input")].map((input) => input.name);

export function values(group) {
  const entries = [...byId(group).querySelectorAll("input")].map((input) => [input.name, numberIn(input)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

function showFields(group, entries) {
  const labels = Object.entries(entries).slice(0, MOST_FIELDS).map(([name, value]) => {
    const label = element("label", {}, name, element("input", { name, value: value ?? "", inputMode: "decimal" }));
    label.dataset.pointer = `/${group}/${name}`;
    return label;
  });
  byId(group).replaceChildren(...labels);
}

function equations() {
  const found = new Map();
  for (const line of byId("equations").value.split("\n").filter((each) => each.trim())) {
    const match = LINE.exec(line);
    if (!match) throw Problem.at("/model/equations", `Write "${line.trim()}" as variable = expression.`);
    const variable = match[1] ?? match[2];
    if (found.has(variable)) throw Problem.at("/model/equations", `${variable} has two equations. Remove one.`);
    found.set(variable, match[3].trim());
  }
  return Object.fromEntries(found);
}

function order(variables) {
  const parts = byId("order").value.split(",").map((text) => numberIn({ value: text }));
  if (parts.length === 1) return parts[0];
  if (parts.length !== variables.length) throw Problem.at("/model/order", `Give one order, or ${variables.length}.`);
  return Object.fromEntries(variables.map((variable, index) => [variable, parts[index]]));
}

export function jsonIn(id, pointer) {
  try {
    return JSON.parse(byId(id).value.trim() || "{}");
  } catch (error) {
    throw Problem.at(pointer, `This is not JSON: ${error.message}`);
  }
}

/** Give every name in the typed equations a field, and keep what the fields hold. */
export function followEquations() {
  byId("order-field").hidden = byId("kind").value !== "caputo";
  let typed;
  try {
    typed = equations();
  } catch {
    return; // half a line; running reports it
  }
  const text = [...Object.values(typed), byId("order-field").hidden ? "" : byId("order").value].join(";");
  const used = (text.match(NAME) ?? []).filter((name) => !["t", "pi", "π"].includes(name) && !Object.hasOwn(typed, name));
  loaded.held = { ...loaded.held, ...values("parameters"), ...values("initial") };
  showFields("parameters", Object.fromEntries(used.map((name) => [name, loaded.held[name]])));
  showFields("initial", Object.fromEntries(Object.keys(typed).map((name) => [name, loaded.held[name] ?? 0.1])));
}

export async function followConstruction() {
  const found = await describe(jsonIn("construction", "/model"));
  const edited = changes();
  Object.assign(loaded, found);
  for (const group of ["parameters", "initial"]) {
    showFields(group, Object.fromEntries(Object.entries(found[group]).map(([name, value]) => [name, edited[group][name] ?? value])));
  }
}

/** Show a request's model, parameters and start. Returns the catalogue's entry, if it has one. */
export async function loadModel({ model, parameters = {}, initial = {} }) {
  const entry = typeof model === "string" ? await getJson(`models/${encodeURIComponent(model)}`) : null;
  const definition = entry?.model ?? model;
  const found = entry ?? (await describe(model));
  const typed = "equations" in definition;
  byId("typed").hidden = !typed;
  byId("construction-field").hidden = typed;
  byId("construction").value = typed ? "" : JSON.stringify(definition, null, 1);
  if (typed) {
    const orders = definition.order ?? "";
    byId("kind").value = definition.kind;
    byId("order").value = typeof orders === "object" ? Object.keys(definition.equations).map((x) => orders[x]).join(", ") : orders;
    byId("order-field").hidden = definition.kind !== "caputo";
    byId("equations").value = Object.entries(definition.equations).map(([x, text]) => `${x} = ${text}`).join("\n");
  }
  const variables = Object.keys(found.initial);
  const starts = Array.isArray(initial) ? Object.fromEntries(initial.map((value, i) => [variables[i], value])) : initial;
  showFields("parameters", { ...found.parameters, ...parameters });
  showFields("initial", { ...found.initial, ...starts });
  loaded = { ...found, model, time: definition.time, text: modelText() };
  return entry;
}

function changes() {
  const changed = (group) => Object.fromEntries(Object.entries(values(group)).filter(([name, value]) => value !== loaded[group]?.[name]));
  return { parameters: changed("parameters"), initial: changed("initial") };
}

/** The request's `model`, `parameters` and `initial`. An unedited model keeps its id. */
export function readModel() {
  const unedited = loaded.text === modelText();
  if (!isTyped() || (unedited && typeof loaded.model === "string")) {
    return { model: unedited ? loaded.model : jsonIn("construction", "/model"), ...changes() };
  }
  const kind = byId("kind").value;
  const model = { kind, equations: equations(), parameters: values("parameters"), initial: values("initial") };
  if (kind === "caputo") model.order = order(Object.keys(model.equations));
  // A catalogue model's step and times suit it for as long as it has the same variables.
  if (kind === loaded.kind && `${Object.keys(model.equations)}` === `${Object.keys(loaded.initial)}`) model.time = loaded.time;
  return { model };
}
