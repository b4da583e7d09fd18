// Eigenvalues, branches of equilibria and cycles, and the curves on which stability changes.

import { axisName, inWords, printed, symbol } from "../notation.js";
import { GREY, colour } from "../plot/layers.js";
import { extent } from "../plot/scale.js";
import { known } from "../state.js";
import { alongAxis, branchLines, chosenNames, markers, overAxes } from "./parts.js";

const MOST_PANELS = 3;
const MOST_EQUILIBRIA = 8;
const WIDEST_SPREAD = 30; // of the eigenvalues' sizes; beyond it the service draws them, on logarithmic axes
const STABLE = "#dcefe3";
const spanning = (axis) => ({ label: axisName(axis), range: extent([axis.values ?? [axis.from, axis.to]]) });
const nameOf = (type) => ({ "neimark-sacker": "Neimark-Sacker", "bogdanov-takens": "Bogdanov-Takens" })[type] ?? inWords(type);

/** The outline of the unit disc for a map, or of all that lies outside a flow's unstable wedge. */
function stableRegion(order, reach) {
  const [first, radius] = known.reading.discrete ? [0, 1] : [(order * Math.PI) / 2, 1e3 * reach];
  const angles = Array.from({ length: 121 }, (_, index) => first + (2 * (Math.PI - first) * index) / 120);
  const [x, y] = [Math.cos, Math.sin].map((part) => [0, ...angles.map((angle) => radius * part(angle))]);
  return { kind: "area", x, y, colour: STABLE, label: "stable region", guide: true };
}

/** Where the eigenvalues themselves decide, against a disc or a wedge. The service draws the other tests. */
export function eigenvalues({ result }) {
  const { equilibria } = result;
  const orders = new Set(Object.values(result.orders));
  const sizes = equilibria.flatMap((each) => each.eigenvalues.map((pair) => Math.hypot(...pair))).filter(Boolean).sort((a, b) => a - b);
  const [typical, largest] = known.reading.discrete ? [1, Math.max(1, ...sizes)] : [sizes[sizes.length >> 1], sizes.at(-1)];
  const isPlain = !result.stable_region && orders.size < 2 && !equilibria.some((each) => each.characteristic_roots);
  if (!isPlain || !sizes.length || equilibria.length > MOST_EQUILIBRIA || largest > WIDEST_SPREAD * typical) return null;
  // Mirror images have the same eigenvalues, so the later markers are smaller.
  const points = equilibria.map(({ state, eigenvalues: values, stability }, index) => {
    const where = Object.values(state).slice(0, 4).map((value) => printed(value, 3)).join(", ");
    return markers(values, { colour: colour(index), radius: 3.5 + (equilibria.length - 1 - index) * 1.5, hollow: stability !== "stable", label: `(${where}) ${stability}` });
  });
  const [range, far] = [[-1.15 * largest, 1.15 * largest], [-1e3 * largest, 1e3 * largest]];
  const cross = [[far, [0, 0]], [[0, 0], far]].map(([x, y]) => ({ kind: "line", x, y, colour: GREY, width: 0.7, guide: true }));
  const layers = [stableRegion([...orders][0] ?? 1, largest), ...cross, ...points];
  return { panels: [{ x: { label: "Re λ", range }, y: { label: "Im λ", range }, sameUnits: true, layers }] };
}

/** `height` gives where a threshold lies in a panel. */
const thresholdMarkers = (thresholds, height, style) => markers(thresholds.map((each) => [each.value, height(each)]), {
  colour: colour(1),
  captions: thresholds.map(({ type, value }) => `${nameOf(type)} ${printed(value, 5)}`),
  describe: (index) => [thresholds[index].criticality, nameOf(thresholds[index].type)].filter(Boolean).join(" "),
  ...style,
});

const equilibriumLayers = (result, name) => [
  ...result.branches.flatMap(({ values, states, stability }) => branchLines(values, states[name], stability)),
  thresholdMarkers(result.thresholds, ({ state }) => state[name]),
];

export function branches({ request, result }, picture) {
  if (!result.branches.length) return null;
  const names = chosenNames(picture, Object.keys(result.branches[0].states), MOST_PANELS);
  const panels = names.map((name) => ({ x: spanning(request.axis), y: { label: symbol(name) }, layers: equilibriumLayers(result, name) }));
  return { panels, ...alongAxis(request.axis) };
}

/** A flow's cycles by their lowest and highest values, and a map's by all their points. */
export function cycles({ request, result }, picture) {
  const [anyBranch] = [...result.branches, ...result.equilibria.branches];
  if (!anyBranch) return null;
  const lines = (name) => result.branches.flatMap(({ values, extremes, iterates, stability }) => {
    const rows = (iterates ?? extremes)[name];
    return rows[0].flatMap((_, index) => branchLines(values, rows.map((row) => row[index] ?? null), stability, { colour: colour(0), label: "cycle" }));
  });
  const onCycles = result.thresholds.filter(({ branch }) => branch !== null);
  const panels = chosenNames(picture, Object.keys(anyBranch.states), 1).map((name) => ({
    x: spanning(request.axis),
    y: { label: symbol(name) },
    layers: [...lines(name), ...equilibriumLayers(result.equilibria, name), thresholdMarkers(onCycles, ({ extremes }) => extremes[name][1], { colour: colour(2) })],
  }));
  return { panels, ...alongAxis(request.axis) };
}

export function boundaries({ request, result }) {
  const types = [...new Set(result.curves.map(({ type }) => type))];
  const curves = result.curves.map(({ type, values }) => ({
    kind: "line",
    x: values.map(([x]) => x),
    y: values.map(([, y]) => y),
    colour: colour(types.indexOf(type)),
    width: 2,
    label: nameOf(type),
  }));
  const captions = result.points.map(({ type }) => nameOf(type));
  const points = markers(result.points.map(({ values }) => values), { captions, describe: (index) => captions[index] });
  const shades = ["transparent", STABLE, "#a9d8b9"];
  const stable = { kind: "cells", x: result.axes[0], y: result.axes[1], paint: (i, j) => shades[Math.min(2, result.stable[i][j])] };
  const legend = [[1, "one stable equilibrium"], [2, "several"]].filter(([count]) => result.stable.flat().some((each) => Math.min(2, each) === count));
  return {
    panels: [{ x: spanning(request.axes[0]), y: spanning(request.axes[1]), layers: [{ ...stable, guide: true }, ...curves, points] }],
    legend: legend.map(([count, label]) => ({ label, colour: shades[count] })),
    ...overAxes(request.axes),
  };
}
