// Time series, phase portraits, comparisons and the phase plane.

import { axisName, printed, symbol } from "../notation.js";
import { DASHED, GREY, INK, colour } from "../plot/layers.js";
import { padded } from "../plot/scale.js";
import { STOP_COLOURS, chosenNames, markers, path, series, timeAxis } from "./parts.js";

const MOST_PANELS = 6;
const MOST_OVERLAID = 8;

/** Orbits as a list of `{states, style}`: a trajectory's one, or a comparison's several. */
function orbitsOf({ request, result }) {
  if (!result.values) return [{ states: result.states, outcome: result.outcome }];
  return result.values.map((value, index) => ({
    states: Object.fromEntries(Object.entries(result.states).map(([name, rows]) => [name, rows[index]])),
    outcome: result.outcomes[index],
    style: {
      colour: colour(index),
      dash: index >= MOST_OVERLAID ? DASHED : undefined,
      label: `${axisName(request.axis)} = ${printed(value)}${result.outcomes[index] === "ok" ? "" : ` (${result.outcomes[index]})`}`,
    },
  }));
}

/** Networks and coupled pairs have pictures of their own, which the service draws. */
const isCoupled = ({ graph, states }) => graph || Object.keys(states).some((name) => /_(response|master)$/.test(name));

/** The last few steps of a blow-up would flatten all the rest. */
function valueAxis(name, orbits) {
  if (!orbits.some(({ outcome }) => outcome === "diverged")) return { label: symbol(name) };
  const values = orbits.flatMap(({ states }) => states[name]).filter((value) => value !== null).sort((a, b) => a - b);
  const usual = 3 * Math.max(...[0.05, 0.95].map((share) => Math.abs(values[Math.floor(share * (values.length - 1))])));
  return { label: symbol(name), range: values.length ? padded([Math.max(values[0], -usual), Math.min(values.at(-1), usual)]) : undefined };
}

function stripeAfterStop({ request, result: { outcome, stopped_at: stop } }) {
  return STOP_COLOURS[outcome] ? [{ kind: "stripes", x: [stop, request.time.end], to: [request.time.end, request.time.end], colour: STOP_COLOURS[outcome], label: outcome }] : [];
}

export function timeSeries(answer, picture) {
  const { result } = answer;
  if (isCoupled(result)) return null;
  const orbits = orbitsOf(answer);
  const panels = chosenNames(picture, Object.keys(result.states), MOST_PANELS).map((name, index) => ({
    x: timeAxis(),
    y: valueAxis(name, orbits),
    layers: [...stripeAfterStop(answer), ...orbits.flatMap(({ states, style }) => series(result.t, states[name], style ?? { colour: colour(index) }))],
  }));
  return { panels };
}

export function overlay(answer, picture) {
  const { result } = answer;
  if (isCoupled(result)) return null;
  const names = chosenNames(picture, Object.keys(result.states), MOST_OVERLAID);
  const lines = names.flatMap((name, index) => series(result.t, result.states[name], { colour: colour(index), name: symbol(name), label: symbol(name) }));
  return { panels: [{ x: timeAxis(), y: { label: "" }, layers: [...stripeAfterStop(answer), ...lines] }] };
}

/** Two variables against each other. The service draws one or three. */
export function portrait(answer, picture) {
  const names = isCoupled(answer.result) ? [] : chosenNames(picture, Object.keys(answer.result.states), 3);
  if (names.length !== 2) return null;
  const orbits = orbitsOf(answer);
  const layers = orbits.map(({ states, style }) => path(...names.map((name) => states[name]), style ?? { colour: colour(0) }));
  return { panels: [{ x: valueAxis(names[0], orbits), y: valueAxis(names[1], orbits), layers }] };
}

function equilibriumMarkers(equilibria, [x, y]) {
  return [true, false].flatMap((stable) => {
    const found = equilibria.filter(({ stability }) => (stability === "stable") === stable);
    const describe = (index) => `${found[index].stability} ${found[index].type ?? "equilibrium"}`;
    return found.length ? markers(found.map(({ state }) => [state[x], state[y]]), { hollow: !stable, label: stable ? "stable" : "not stable", describe }) : [];
  });
}

export function phasePlane({ result }) {
  const { variables, box, field } = result;
  const [x, y] = variables;
  const columns = (points) => ({ x: points.map((point) => point[0]), y: points.map((point) => point[1]) });
  const { x: u, y: v } = columns(field?.vectors ?? []);
  const nullclines = variables.flatMap((name, index) =>
    (result.nullclines[name] ?? []).map((curve) => ({ kind: "line", ...columns(curve), colour: colour(index + 1), width: 1.8, label: `${symbol(name)} nullcline` })),
  );
  const layers = [
    { kind: "arrows", ...columns(field?.points ?? []), u, v, colour: "#b9c2cd" },
    ...nullclines,
    ...result.separatrices.map(({ type, points }) => ({ kind: "line", ...columns(points), colour: GREY, dash: DASHED, label: "separatrix", describe: () => `${type} separatrix` })),
    ...result.orbits.map(({ t, states }) => path(states[x], states[y], { colour: colour(0), describe: (index) => `orbit at t = ${printed(t[index])}` })),
    markers(result.orbits.map(({ start }) => [start[x], start[y]]), { colour: colour(0), radius: 2.5, describe: () => "start" }),
    ...equilibriumMarkers(result.equilibria, variables),
  ];
  return {
    panels: [{ x: { label: symbol(x), range: box[x] }, y: { label: symbol(y), range: box[y] }, layers }],
    hint: "Click to start an orbit. Drag a box or scroll to zoom.",
    rezoom: (ranges) => ({ box: { [x]: ranges.x ?? box[x], [y]: ranges.y ?? box[y] } }),
    // An empty start is the model's own, which so goes on following its sliders.
    pick: (across, up, fields) => ({ fields: { box, starts: [...(fields.starts ?? [{}]), { [x]: across, [y]: up }] } }),
  };
}

/** One variable in time, and against another. */
export function orbitScene({ result }, variable) {
  const names = Object.keys(result.states);
  const [first, second] = [...new Set([variable, ...names])].filter((name) => names.includes(name));
  const [orbits, values] = [[result], result.states[first]];
  const inTime = { x: timeAxis(), y: valueAxis(first, orbits), layers: series(result.t, values, { colour: colour(0) }) };
  if (!second) return { panels: [inTime] };
  const end = markers([[values.at(-1) ?? null, result.states[second].at(-1) ?? null]], { colour: INK, radius: 2, describe: () => "end" });
  const layers = [path(values, result.states[second], { colour: colour(0) }), end];
  return { across: true, panels: [inTime, { x: valueAxis(first, orbits), y: valueAxis(second, orbits), layers }] };
}
