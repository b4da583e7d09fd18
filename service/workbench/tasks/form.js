// The task's menu and its fields, built from the OpenAPI schema.

import { byId, element, optionGroups, options } from "../dom.js";
import { inWords, numberIn, printed, symbol } from "../notation.js";
import { known, state } from "../state.js";
import { isNetwork } from "./defaults.js";
import { choice, grouped, jsonInput, listInput, numberInput, partsOf, textInput, withAuto } from "./inputs.js";
import { resolved } from "./schema.js";
import { currentTask, fieldsOf, setFields, suitedTasks } from "./tasks.js";
import { axesField, axisField, boundsField, dataField, expressionsField } from "./widgets.js";

const ELSEWHERE = ["model", "parameters", "initial"];
const FLOWS_ONLY = ["method", "step", "tolerance"];
const NETWORKS_ONLY = ["node", "nodes"];
const LABELS = { axis: "Vary", observe: "What each column measures", estimate: "Estimate, within bounds", ranges: "Vary, within bounds", cost: "Cost to integrate" };

let columns = []; // of the data, once the service has named them

function isOffered(key, inTime = false) {
  if (known.reading.discrete && FLOWS_ONLY.includes(key) && (inTime || key === "method")) return false;
  return !NETWORKS_ONLY.includes(key) || isNetwork(known.reading);
}

function objectField(field) {
  const part = partsOf(field);
  const keys = Object.keys(field.schema.properties).filter((key) => isOffered(key, field.key === "time"));
  const parts = keys.map((key) => fieldFor(part(key, { schema: resolved(field.schema.properties[key]) })));
  return grouped(field, element("div", { className: "pairs" }, ...parts));
}

function fieldFor(field) {
  const { key, schema } = field;
  const item = resolved(schema.items ?? (schema.additionalProperties || {}));
  const shown = [...known.reading.variables, ...(known.reading.terms ?? [])];
  if (key === "data") return dataField(field);
  if (key === "observe") return expressionsField(field, columns, "not fitted");
  if (key === "variable") return choice(field, withAuto(field, shown.map((name) => [name, symbol(name)])));
  if (schema.model === "AxisSpec") return axisField(field);
  if (item.model === "AxisSpec") return axesField(field);
  if (schema.enum) return choice(field, withAuto(field, schema.enum.map((value) => [value])));
  if (schema.type === "boolean") return choice(field, withAuto(field, [[true, "yes"], [false, "no"]]));
  if (schema.type === "string") return textInput(field, String);
  if (["number", "integer"].includes(schema.type)) return numberInput(field);
  if (schema.properties) return objectField(field);
  if (schema.type === "array" && item.type === "string") return listInput(field, String);
  if (schema.type === "array" && ["number", "integer"].includes(item.type)) return listInput(field, numberIn);
  if (schema.type === "object" && item.type === "array") return boundsField(field);
  return jsonInput(field);
}

export function showViews(analysis) {
  const { views } = known.analyses.get(analysis);
  const suited = views.filter((view) => !["nodes", "graph"].includes(view) || isOffered("nodes"));
  if (!suited.includes(state.picture.view)) delete state.picture.view;
  if (`${suited}` !== `${[...byId("view").options].map(({ value }) => value)}`) byId("view").replaceChildren(...options(suited.map((view) => [view, inWords(view)])));
  Object.assign(byId("view"), { value: state.picture.view ?? views[0], hidden: suited.length < 2 });
}

/** `onField` is called once a field of the request has changed, and `onPicture` once an option of the picture has. */
export function showForm({ onField, onPicture }) {
  const tasks = suitedTasks();
  if (!tasks.some(({ id }) => id === state.task)) state.task = tasks[0].id;
  const groups = [...new Set(tasks.map(({ group }) => group))];
  byId("task").replaceChildren(...optionGroups(groups.map((group) => [group, tasks.filter((task) => task.group === group).map(({ id, label }) => [id, label])])));
  byId("task").value = state.task;

  const task = currentTask();
  const { properties, required } = known.analyses.get(task.analysis);
  const values = fieldsOf(task);
  const keys = Object.keys(properties).filter((key) => !ELSEWHERE.includes(key) && !(key in (task.fixed ?? {})) && isOffered(key));
  const main = [...new Set([...required.filter((key) => !task.main?.includes(key)), ...(task.main ?? [])])].filter((key) => keys.includes(key));
  const field = (key) => {
    const set = (value, how) => {
      setFields({ [key]: value });
      onField({ ...how, key });
    };
    return fieldFor({ key, label: LABELS[key] ?? inWords(key), pointer: `/${key}`, schema: resolved(properties[key]), value: values[key], set });
  };
  byId("fields").replaceChildren(...main.map(field));
  byId("more-fields").replaceChildren(...keys.filter((key) => !main.includes(key)).map(field));

  const option = partsOf({ value: state.picture, set: (picture = {}, how) => onPicture({ ...picture, view: state.picture.view }, how) });
  byId("figure-fields").replaceChildren(...Object.entries(known.pictureFields).map(([key, schema]) => fieldFor(option(key, { schema, pointer: `?${key}` }))));
}

/** Whether these are other columns than the form has fields for. */
export function setColumns(names) {
  const differ = `${names}` !== `${columns}`;
  columns = names;
  return differ;
}

/** An empty box shows what the service chose for it. `request` is the service's echo. */
export function showChosen(request) {
  for (const input of byId("settings").querySelectorAll("label[data-pointer^='/'] > input")) {
    const value = input.parentElement.dataset.pointer.split("/").slice(1).reduce((part, key) => part?.[key], request);
    const items = [value ?? []].flat();
    if (items.length && items.length < 9 && items.every((item) => typeof item !== "object")) input.placeholder = items.map((item) => printed(item)).join(", ");
  }
}
