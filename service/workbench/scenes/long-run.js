// One orbit in the long run: its regime, its exponents and its section.

import { printed, symbol } from "../notation.js";
import { INK, colour } from "../plot/layers.js";
import { orbitScene } from "./orbits.js";
import { chosenNames, timeAxis } from "./parts.js";

const MOST_PANELS = 4;
const FEW_POINTS = 300;

export function regime({ request, result }, picture) {
  const { orbit } = result;
  if (!orbit || orbit.t.length < 2 || Object.keys(orbit.angles).length || picture.variables) return null;
  const verdict = { label: result.period ? `${result.regime}, period ${result.period}` : result.regime, colour: "transparent" };
  return { ...orbitScene({ result: { ...orbit, outcome: result.outcome } }, request.variable), legend: [verdict] };
}

export function exponents({ result }) {
  if (result.exponents.length > MOST_PANELS || result.exponents.includes(null)) return null;
  const panels = result.running.map((y, index) => {
    const name = symbol(`lambda${index + 1}`);
    const label = `${name} = ${printed(result.exponents[index], 4)} ± ${printed(result.errors[index], 1)}`;
    return { x: timeAxis(), y: { label: name }, layers: [{ kind: "line", x: result.t, y, colour: colour(index), label }] };
  });
  return { panels };
}

/** The service chooses the plane of a model with more variables, as it knows which the section holds fixed. */
export function section({ result }, picture) {
  const names = chosenNames(picture, Object.keys(result.points), 3);
  if (names.length !== 2 || !result.t.length) return null;
  const [x, y] = names.map((name) => result.points[name]);
  const distinct = new Set(x.map((value, index) => `${value?.toPrecision(4)} ${y[index]?.toPrecision(4)}`)).size;
  return { panels: [{ x: { label: symbol(names[0]) }, y: { label: symbol(names[1]) }, layers: [{ kind: "dots", x, y, colour: INK, size: distinct > FEW_POINTS ? 2 : 5 }] }] };
}
