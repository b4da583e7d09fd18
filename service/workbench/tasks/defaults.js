// Settings with which a task runs on any model, as a place to start. Each is a function of the model's reading.

import { rounded } from "../notation.js";

const INFECTED = /^(E|I|A|L)([\d_a-z]\w{0,2})?$|^(infect|expos)/;
const CONTROL = /^[uv]_?\d*$/;
const MOST_ESTIMATED = 4;
const MOST_RANKED = 8;

const between = (value, low, high) => [low * value, high * value].sort((a, b) => a - b).map((end) => rounded(end, 3));

/** The parameters, with the orders last. */
export const parametersOf = ({ parameters, orders }) => Object.keys(parameters).sort((a, b) => orders.includes(a) - orders.includes(b));

/** A range from `low` to `high` times a parameter's value. An order keeps to its side of 1. */
export function around(model, name, low, high) {
  const value = model.parameters[name] ?? model.initial[name.replace("(0)", "")];
  if (model.orders.includes(name)) return value > 1 ? [1.01, 1.99] : [rounded(Math.max(0.5, low) * value, 2), 1];
  return value ? between(value, low, high) : [0, 1];
}

export function parameterAxis(model, parameter) {
  const [from, to] = model.discrete ? around(model, parameter, 0.5, 1.25) : around(model, parameter, 0.25, 2);
  return { parameter, from, to };
}

/** Starts that are all positive are taken to be populations. */
export function startAxis(model, initial) {
  const to = rounded(2 * Math.max(1, Math.abs(model.initial[initial])), 2);
  return { initial, from: Object.values(model.initial).every((value) => value > 0) ? rounded(to / 100) : -to, to };
}

export const startAxes = (model) => Object.keys(model.initial).slice(0, 2).map((name) => startAxis(model, name));
export const parameterAxes = (model) => parametersOf(model).slice(0, 2).map((name) => parameterAxis(model, name));
export const oneAxis = (model) => parameterAxes(model)[0] ?? startAxes(model)[0];
export const namedInfected = (model) => model.variables.filter((name) => INFECTED.test(name));
const watched = (model) => Object.keys(model.initial)[Math.max(0, model.variables.indexOf(namedInfected(model).at(-1)))];
export const isNetwork = (model) => model.constructions.includes("network");

const ranges = (model, names, low, high) => Object.fromEntries(names.map((name) => [name, around(model, name, low, high)]));

/** A large whole number, or one named N, is likely a known population and not a rate. */
function rates(model) {
  const isKnown = (name) => name === "N" || (Number.isInteger(model.parameters[name]) && model.parameters[name] >= 100);
  const all = parametersOf(model).filter((name) => !(name in model.follows));
  return all.every(isKnown) ? all : all.filter((name) => !isKnown(name));
}

export function fit(model) {
  const names = rates(model).filter((name) => !model.orders.includes(name)).slice(0, MOST_ESTIMATED);
  const unknowns = [...names, ...model.orders.slice(0, 1)];
  return { estimate: ranges(model, unknowns.length ? unknowns : [`${watched(model)}(0)`], 0.1, 10) };
}

export const sensitivity = (model) => ({
  ranges: ranges(model, rates(model).slice(0, MOST_RANKED), 0.8, 1.2),
  output: { expression: watched(model), statistic: namedInfected(model).length ? "max" : "mean" },
});

/** Keep one variable low, at a price for moving one parameter. */
export function optimalControl(model) {
  const free = rates(model).filter((name) => !model.orders.includes(name));
  const name = free.find((each) => CONTROL.test(each)) ?? free[0];
  const [value, variable] = [rounded(model.parameters[name]), watched(model)];
  const size = rounded(Math.abs(model.initial[variable]) || 1, 2);
  const effort = value ? `(${name}/${value < 0 ? `(${value})` : value} - 1)` : name;
  return { controls: ranges(model, [name], 0.5, 1.5), cost: `${size === 1 ? variable : `(${variable}/${size})`}^2 + ${effort}^2` };
}

export const isForced = (model) => model.autonomous === false;

/** An ODE, or a Caputo system whose orders are all 1. */
export const isOrdinary = ({ kind, orders, parameters }) => kind === "ode" || (kind === "caputo" && orders.length > 0 && orders.every((name) => parameters[name] === 1));

/** The service finds a section by itself for an ODE or a forced model. Any other orbit is cut where it started. */
export function section(model) {
  if (isForced(model) || (isOrdinary(model) && !isNetwork(model) && !model.features.includes("delays"))) return {};
  const [[first, start]] = Object.entries(model.initial);
  return { where: `${first} ${start < 0 ? "+" : "-"} ${rounded(Math.abs(start))}` };
}
