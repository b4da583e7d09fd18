// The work on the page, to and from a request.

import { Problem } from "../api.js";
import { asFile } from "../files.js";
import { listIn, numberIn, rounded, symbol } from "../notation.js";
import { known, state } from "../state.js";
import { allTasks, currentTask, fieldsOf, suits } from "./tasks.js";

const GROUPS = { parameters: "parameter", initial: "initial" }; // and what an axis calls each
const MAYBE_DECIMAL = /^\s*[-−]?\d+,\d+\s*$/;

export const isList = (text) => !MAYBE_DECIMAL.test(text) && listIn(text)?.length > 1;

/** The values in the boxes, and the one list among them as an axis. */
function boxes() {
  const found = { parameters: {}, initial: {} };
  for (const [group, key] of Object.entries(GROUPS)) {
    for (const [name, text] of Object.entries(state[group])) {
      const [list, pointer] = [listIn(text), `/${group}/${name}`];
      if (MAYBE_DECIMAL.test(text)) throw Problem.at(pointer, `Write ${text.replace(",", ".")} for one number, or ${text.replace(",", ", ")} to compare two.`);
      if (list && !text.includes(".") && /\d,\d/.test(text) && /[\s;]/.test(text.trim())) throw Problem.at(pointer, "Write decimals with a point, as in 0.8, 0.9, 1.");
      if (isList(text) && found.axis) throw Problem.at(pointer, "One list can be compared at a time. Give a single value here, or in the other box.");
      if (isList(text)) Object.assign(found, { axis: { [key]: name, values: list }, listPointer: pointer });
      found[group][name] = list?.[0] ?? numberIn(text);
    }
  }
  return found;
}

/** Parameters that the text gives no value have the one that their slider starts from. */
export function completeModel() {
  const { missing = [], parameters } = known.reading;
  if (!missing.length) return state.model;
  return { ...state.model, parameters: { ...state.model.parameters, ...Object.fromEntries(missing.map((name) => [name, parameters[name]])) } };
}

/** The analysis and request to post, with a data `file`, and `notices` on what was left out. */
export function currentSubmission() {
  const task = currentTask();
  const { axis, listPointer, ...values } = boxes();
  const given = Object.entries(values).filter(([, group]) => Object.keys(group).length);
  const request = { model: completeModel(), ...Object.fromEntries(given), ...fieldsOf(task) };
  if (axis && task.analysis === "trajectory") return { analysis: "compare", request: { ...request, axis }, listPointer };
  const notices = [];
  if (axis) notices.push({ severity: "doubt", text: `This uses ${symbol(axis.parameter ?? axis.initial)} = ${axis.values[0]}. Only the time series compares a list.` });
  const takesFile = "data" in known.analyses.get(task.analysis).properties && !request.data;
  if (takesFile && !state.data && !state.job) throw Problem.at("/data", "Drop a CSV, TSV or XLSX file on the page, to fit the model to it.");
  return { analysis: task.analysis, request, notices, file: takesFile && state.data ? asFile(state.data) : undefined };
}

const evenly = ({ from, to, count }) => Array.from({ length: count }, (_, index) => rounded(from + ((to - from) * index) / (count - 1 || 1), 12));

/** The work that gives a request, as an example, a stored job or a link of release 1.0 has it. */
export function workOf({ analysis, request: { model, parameters = {}, initial = {}, ...fields }, picture, job }, reading) {
  const starts = Array.isArray(initial) ? Object.fromEntries(initial.map((value, index) => [Object.keys(reading.initial)[index], value])) : initial;
  const changed = (values, own) => Object.fromEntries(Object.entries(values).filter(([name, value]) => value !== own[name]).map(([name, value]) => [name, String(value)]));
  const work = { model, parameters: changed(parameters, reading.parameters), initial: changed(starts, reading.initial), picture, job };
  if (analysis === "compare") {
    const { axis } = fields;
    work[axis.parameter ? "parameters" : "initial"][axis.parameter ?? axis.initial] = (axis.values ?? evenly(axis)).join(", ");
    delete fields.axis;
  }
  const fitting = allTasks().filter((task) => task.analysis === (analysis === "compare" ? "trajectory" : analysis));
  const task = fitting.findLast(({ fixed = {} }) => Object.entries(fixed).every(([key, value]) => fields[key] === value));
  if (!task) throw new Problem(`This service has no analysis named ${analysis}.`);
  // The request is whole as it stands, so the task's defaults are cleared.
  const defaults = suits(task, reading) ? task.defaults?.(reading) : undefined;
  const cleared = Object.keys(defaults ?? {}).map((key) => [key, null]);
  return { ...work, task: task.id, fields: { [task.id]: { ...Object.fromEntries(cleared), ...fields } } };
}
