// The analyses under plain names. One that is not named here is offered under its summary.
//
// A task's `main` fields are always on view, and `fixed` ones never. `suits` adds to what the service itself refuses,
// and `atOrderOne` says that it takes a Caputo system as an ODE while every order is 1.

import { known, state } from "../state.js";
import * as defaults from "./defaults.js";

const variables = (fewest) => (model) => Object.keys(model.initial).length >= fewest;
const parameters = (fewest) => (model) => Object.keys(model.parameters).length >= fewest;
const isFlow = (model) => !model.discrete;
const axis = (model) => ({ axis: defaults.oneAxis(model) });
const plane = (model) => ({ axes: defaults.parameterAxes(model) });
// A flow's orbit costs a thousand times a map's, so its charts start with fewer cells.
const cells = (axesOf) => (model) => ({ axes: axesOf(model).map((each) => ({ ...each, count: model.discrete ? 150 : 50 })) });
const isCoupled = (model) => ["network", "drive-response", "controlled"].some((kind) => model.constructions.includes(kind));
// Equations that change with time have no equilibria.
const atRest = (fewest) => (model) => !defaults.isForced(model) && parameters(fewest)(model);

const GROUPS = {
  Orbits: {
    series: { label: "Time series", analysis: "trajectory", main: ["time"] },
    "phase-plane": { label: "Phase plane", main: ["variables", "time"], suits: (model) => variables(2)(model) && !defaults.isNetwork(model) },
    section: { label: "Poincaré section", main: ["where", "period", "time"], suits: (model) => isFlow(model) && variables(2)(model), defaults: defaults.section },
  },
  Stability: {
    equilibria: { label: "Equilibria and stability", suits: atRest(0) },
    thresholds: { label: "Hopf points, folds and flips", suits: atRest(1), defaults: axis, startsVary: false },
    cycles: { label: "Limit cycles", atOrderOne: true, suits: parameters(1), defaults: axis, startsVary: false },
    boundaries: { label: "Stability in two parameters", suits: atRest(2), defaults: plane, startsVary: false },
  },
  "In the long run": {
    regime: { label: "Steady, periodic or chaotic?", main: ["time"] },
    bifurcation: { label: "Bifurcation diagram", main: ["variable", "time"], defaults: axis },
    lyapunov: { label: "Lyapunov exponents", main: ["time"] },
    chart: { label: "Chart of chaos", main: ["measure", "time"], suits: parameters(1), defaults: cells(defaults.parameterAxes) },
    basins: {
      label: "Basins of attraction",
      analysis: "chart",
      main: ["time"],
      fixed: { measure: "attractor" },
      defaults: cells(defaults.startAxes),
    },
    synchronization: { label: "Synchronization", main: ["time"], suits: isCoupled },
  },
  "Data and decisions": {
    "reproduction-number": {
      label: "Reproduction number R0",
      main: ["infected"],
      suits: (model) => !defaults.isForced(model) && defaults.namedInfected(model).length && variables(2)(model),
      defaults: (model) => ({ infected: defaults.namedInfected(model) }),
    },
    fit: { label: "Fit to data", main: ["data", "observe", "estimate", "noise"], defaults: defaults.fit },
    sensitivity: { label: "Which parameters matter?", main: ["output", "ranges", "time"], suits: parameters(1), defaults: defaults.sensitivity },
    "optimal-control": {
      label: "Optimal control",
      main: ["controls", "cost", "time"],
      suits: (model) => parameters(model.orders.length + 1)(model),
      defaults: defaults.optimalControl,
    },
    control: { label: "Compare controllers", main: ["time"], suits: (model) => isFlow(model) && !defaults.isForced(model) },
  },
};

/** Every task that the service can run. A list in a parameter's box stands for `compare`. */
export function allTasks() {
  const named = Object.entries(GROUPS).flatMap(([group, tasks]) => Object.entries(tasks).map(([id, task]) => ({ id, group, analysis: id, ...task })));
  const others = [...known.analyses.values()].filter(({ name }) => name !== "compare" && !named.some((task) => task.analysis === name));
  const unnamed = others.map(({ name, summary, required }) => ({
    id: name,
    group: "More",
    analysis: name,
    label: summary,
    defaults: (model) => ({ ...(required.includes("axis") && axis(model)), ...(required.includes("axes") && plane(model)) }),
  }));
  return [...named.filter((task) => known.analyses.has(task.analysis)), ...unnamed];
}

export const suits = (task, model) => task.suits?.(model) ?? true;

export function suitedTasks() {
  const model = known.reading;
  const features = (task) => model.features.filter((feature) => !(feature === "caputo" && task.atOrderOne && defaults.isOrdinary(model)));
  const refused = (task) => features(task).some((feature) => feature in known.analyses.get(task.analysis).refuses);
  const isOpenJob = (task) => task.id === state.task && state.job;
  return allTasks().filter((task) => !refused(task) && (isOpenJob(task) || suits(task, model)));
}

export const currentTask = () => allTasks().find(({ id }) => id === state.task);

/** The task's own fields of the request. Null marks a default that the user has cleared. */
export function fieldsOf(task = currentTask()) {
  const merged = { ...task.defaults?.(known.reading), ...state.fields[task.id], ...task.fixed };
  return structuredClone(Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== null)));
}

export function setFields(fields) {
  const own = (state.fields[state.task] ??= {});
  for (const [key, value] of Object.entries(fields)) own[key] = value ?? null;
}
