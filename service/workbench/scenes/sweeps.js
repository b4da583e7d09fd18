// Diagrams and charts.

import { axisName, inWords, printed, symbol } from "../notation.js";
import { GREY, INK, colour, edges, nearestIndex } from "../plot/layers.js";
import { extent } from "../plot/scale.js";
import { STOP_COLOURS, alongAxis, overAxes, stopStripes, withRange } from "./parts.js";

const REGIME_COLOURS = { equilibrium: "#c6dbef", periodic: colour(2), "quasi-periodic": colour(4), chaotic: colour(1), diverged: STOP_COLOURS.diverged };
const MEASURES = { lyapunov: "Largest exponent", "zero-one": "0–1 test" };
const [WHITE, BLUE, RED] = [[247, 247, 247], [5, 72, 140], [178, 24, 43]];
const MOST_PERIODS = 7; // longer ones share a colour
const NOTHING = "#e3e3e3";

const spanning = (axis, values) => ({ label: axisName(axis), range: extent([edges(values)]) });

export function diagram({ request, result }) {
  const dots = (rows, style) => ({ kind: "dots", x: rows.flatMap((row, index) => row.map(() => result.values[index])), y: rows.flat(), ...style });
  const others = { return_points: ["going up", "coming back"], response_points: ["drive", "response"] };
  const other = Object.keys(others).find((key) => result[key]);
  // Few points must be large to be seen at all.
  const size = result.points.reduce((count, row) => count + new Set(row).size, 0) > 8000 ? 1 : 2;
  const layers = [
    ...stopStripes(result.values, result.outcomes),
    ...(other ? [dots(result[other], { colour: colour(1), size: size + 1, label: others[other][1] })] : []),
    dots(result.points, { colour: INK, size, label: others[other]?.[0] }),
  ];
  const panel = { x: spanning(request.axis, result.values), y: { label: symbol(request.variable) }, layers };
  return { panels: [panel], ...alongAxis(request.axis, (x) => result.values[nearestIndex(result.values, x)]) };
}

/** The label and colour of a cell, for a measure whose values are classes. */
function byClass({ request, result }) {
  if (request.measure === "regime") return (value) => ({ label: value, colour: REGIME_COLOURS[value] ?? NOTHING });
  if (request.measure === "period") {
    const ofPeriod = (period) => (period > MOST_PERIODS ? { label: "longer", colour: GREY } : { label: `period ${period}`, colour: colour(period - 1) });
    return (value, regime) => (value ? ofPeriod(value) : { label: regime ?? "no period", colour: { chaotic: "#fff3c4", equilibrium: REGIME_COLOURS.equilibrium }[regime] ?? NOTHING });
  }
  const named = new Map(result.attractors.map(({ id, regime }, index) => [id, { label: `${id}: ${regime}`, colour: colour(index) }]));
  return (value) => named.get(value) ?? { label: "undecided", colour: NOTHING };
}

/** Blue below 0 and red above, each scaled to its own side. Errors span decades, so they go by their logarithm. */
function byAmount({ request, result }) {
  const isError = request.measure === "sync-error";
  const level = (value) => (isError ? Math.max(0, Math.log10(value) + 12) : value);
  const sorted = result.values.flat().filter((value) => value !== null).sort((a, b) => a - b);
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
  // Exponents that are 0 but for noise must not be stretched into the colour of chaos.
  const top = Math.max(level(high), -0.2 * level(low));
  const paint = (value) => {
    const share = Math.min(1, level(value) / (level(value) < 0 ? level(low) : top)) || 0;
    return `rgb(${WHITE.map((white, index) => Math.round(white + Math.abs(share) * ((level(value) < 0 ? BLUE : RED)[index] - white)))})`;
  };
  const keys = [...new Set([low, ...(low < 0 && high > 0 ? [0] : []), high])];
  return { paint, legend: keys.map((value) => ({ kind: "cells", label: printed(value, 2), colour: paint(value) })) };
}

export function chart(answer) {
  const { request, result } = answer;
  const { axes, measure } = request;
  const title = MEASURES[measure] ?? inWords(measure);
  const hasClasses = ["regime", "period", "attractor"].includes(measure);
  const snap = (place) => result.axes.map((values, index) => values[nearestIndex(values, place[index])]);
  const x = spanning(axes[0], result.axes[0]);
  const rezoom = (ranges, { axes: [axis] }) => ({ axes: [ranges.x ? withRange(axis, ranges.x) : axis] });
  const along = { ...alongAxis(axes[0], (value) => snap([value])[0]), rezoom };
  if (axes.length === 1 && !hasClasses) {
    const zero = { kind: "line", x: x.range, y: [0, 0], colour: GREY, width: 1, guide: true };
    const layers = [...stopStripes(result.axes[0], result.outcomes), zero, { kind: "line", x: result.axes[0], y: result.values, colour: colour(0) }];
    return { panels: [{ x, y: { label: title, log: measure === "sync-error" }, layers }], ...along };
  }

  const cell = (grid, i, j) => (axes.length === 1 ? grid?.[i] : grid?.[i][j]);
  const classOf = hasClasses ? byClass(answer) : null;
  const amounts = hasClasses ? null : byAmount(answer);
  const stopColour = (outcome) => (amounts ? GREY : (STOP_COLOURS[outcome] ?? NOTHING)); // among amounts, pink would pass for chaos
  const classes = new Map();
  const looks = result.axes[0].map((_, i) => (result.axes[1] ?? [0]).map((__, j) => {
    const [value, outcome] = [cell(result.values, i, j), cell(result.outcomes, i, j)];
    if (outcome === "ok" && amounts) return { colour: value === null ? NOTHING : amounts.paint(value) };
    const look = outcome === "ok" ? classOf(value, cell(result.regimes, i, j)) : { label: outcome, colour: stopColour(outcome) };
    classes.set(look.label, { kind: "cells", ...look });
    return look;
  }));
  const describe = (i, j) => {
    const [value, { label }] = [cell(result.values, i, j), looks[i][j]];
    const hasPeriod = measure === "period" && value; // its label may say only "longer"
    return label && !hasPeriod ? label : `${title} ${printed(value, 4)}`;
  };
  const cells = { kind: "cells", x: result.axes[0], y: result.axes[1] ?? [0], paint: (i, j) => looks[i][j].colour, describe };
  const y = axes[1] ? spanning(axes[1], result.axes[1]) : { label: title, names: [], range: edges([0]) };
  const legend = [...(amounts?.legend ?? []), ...[...classes.values()].sort((a, b) => a.label.localeCompare(b.label, "en", { numeric: true })).slice(0, 12)];
  if (amounts) legend.unshift({ label: `${title}:`, colour: "transparent" });
  return { panels: [{ x, y, layers: [cells] }], legend, ...(axes[1] ? overAxes(axes, snap) : along) };
}
