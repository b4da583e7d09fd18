// Branches of equilibria and cycles, and the curves on which stability changes.

import { axisName, inWords, printed, symbol } from "../notation.js";
import { colour } from "../plot/layers.js";
import { extent } from "../plot/scale.js";
import { alongAxis, branchLines, chosenNames, markers, overAxes } from "./parts.js";

const MOST_PANELS = 3;
const spanning = (axis) => ({ label: axisName(axis), range: extent([axis.values ?? [axis.from, axis.to]]) });
const nameOf = (type) => ({ "neimark-sacker": "Neimark-Sacker", "bogdanov-takens": "Bogdanov-Takens" })[type] ?? inWords(type);

export function branches({ request, result }, picture) {
  if (!result.branches.length) return null;
  const { thresholds } = result;
  const marks = (name) => markers(thresholds.map(({ value, state }) => [value, state[name]]), {
    colour: colour(1),
    captions: thresholds.map(({ type, value }) => `${nameOf(type)} ${printed(value, 5)}`),
    describe: (index) => [thresholds[index].criticality, nameOf(thresholds[index].type)].filter(Boolean).join(" "),
  });
  const panels = chosenNames(picture, Object.keys(result.branches[0].states), MOST_PANELS).map((name) => ({
    x: spanning(request.axis),
    y: { label: symbol(name) },
    layers: [...result.branches.flatMap(({ values, states, stability }) => branchLines(values, states[name], stability)), marks(name)],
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
  return { panels: [{ x: spanning(request.axes[0]), y: spanning(request.axes[1]), layers: [...curves, points] }], ...overAxes(request.axes) };
}
