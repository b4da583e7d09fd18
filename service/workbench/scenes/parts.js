// What several scenes are made of.

import { Problem } from "../api.js";
import { symbol } from "../notation.js";
import { DASHED, INK, edges } from "../plot/layers.js";
import { known } from "../state.js";

export const STOP_COLOURS = { diverged: "#f4c7c3", undefined: "#d9d2e9" };
const MOST_JOINED_ITERATES = 400;

export const timeAxis = () => ({ label: known.reading.discrete ? "iteration n" : "time t", tight: true });

/** The variables that the picture's options name, or the first few. */
export function chosenNames(picture, names, most) {
  if (!picture.variables) return names.slice(0, most);
  return picture.variables.split(",").map((text) => {
    const name = names.find((each) => each === text.trim()) ?? names.find((each) => symbol(each) === symbol(text.trim()));
    if (!name) throw Problem.at("?variables", `The result has no variable '${text.trim()}'. Choose from ${names.slice(0, 12).join(", ")}.`);
    return name;
  });
}

/** A flow's values as a line. A map's are dots, which are joined while they are few. */
export function series(x, y, style) {
  if (!known.reading.discrete) return [{ kind: "line", x, y, ...style }];
  const few = y.length <= MOST_JOINED_ITERATES;
  return [...(few ? [{ kind: "line", x, y, ...style, width: 0.5, label: undefined }] : []), { kind: "dots", x, y, size: few ? 3.5 : 2, ...style }];
}

/** An orbit in a plane. A map's iterates are never joined. */
export function path(x, y, style) {
  return known.reading.discrete ? { kind: "dots", x, y, size: y.length <= MOST_JOINED_ITERATES ? 4 : 2, ...style } : { kind: "line", x, y, width: 1.2, ...style };
}

export const markers = (points, style) => ({ kind: "markers", x: points.map(([x]) => x), y: points.map(([, y]) => y), colour: INK, ...style });

/** Stripes over the values at which the orbit diverged or was undefined. */
export function stopStripes(values, outcomes) {
  const ends = edges(values);
  return Object.entries(STOP_COLOURS).flatMap(([label, colour]) => {
    const places = [...values.keys()].filter((index) => outcomes[index] === label);
    return places.length ? { kind: "stripes", x: places.map((index) => ends[index]), to: places.map((index) => ends[index + 1]), colour, label, guide: true } : [];
  });
}

/** A branch as solid lines where `stability` is stable, and dashed ones elsewhere. */
export function branchLines(x, y, stability, style = {}) {
  const stable = stability.map((each) => each === "stable" || each === true);
  return [true, false].flatMap((wanted) => {
    if (!stable.includes(wanted)) return [];
    // Each stretch runs on to the first point of the next, so that they meet.
    const kept = y.map((value, index) => (stable[index] === wanted || stable[index - 1] === wanted ? value : null));
    const look = wanted ? { width: 2.2, label: "stable" } : { width: 1.2, dash: DASHED, label: "unstable" };
    return { kind: "line", x, y: kept, colour: INK, ...look, ...style, label: [look.label, style.label].filter(Boolean).join(" ") };
  });
}

/** An axis over another range. An order keeps to its side of 1, and a parameter that was positive stays so. */
export function withRange({ values, ...axis }, range) {
  const old = values ?? [axis.from, axis.to];
  let [from, to] = range ?? [old[0], old.at(-1)];
  if (known.reading.orders.includes(axis.parameter)) [from, to] = [Math.max(from, 0.05), Math.min(to, Math.max(...old) > 1 ? 1.99 : 1)];
  else if (axis.parameter && Math.min(...old) >= 0 && from <= 0) from = Math.min(...old) / 10;
  return from < to ? { ...axis, from, to } : { ...axis, values };
}

/** The request's values at a place on some axes. */
export function valuesAt(axes, place) {
  const values = { parameters: {}, initial: {} };
  axes.forEach((axis, index) => (values[axis.parameter ? "parameters" : "initial"][axis.parameter ?? axis.initial] = place[index]));
  return values;
}

/** For a scene along one `axis`: zooming recomputes it, and a click shows the orbit at that value. */
export const alongAxis = (axis, snap = (x) => x) => ({
  hint: "Click for the orbit at that value. Drag a box or scroll to zoom, which recomputes.",
  rezoom: ({ x }, fields) => (x ? { axis: withRange(fields.axis, x) } : {}),
  pick: (x) => ({ orbit: valuesAt([axis], [snap(x)]), mark: { kind: "stripes", x: [snap(x)], to: [snap(x)], colour: "#d55e00", guide: true } }),
});

/** For a scene over two `axes`. */
export const overAxes = (axes, snap = (place) => place) => ({
  hint: "Click for the orbit at that point. Drag a box or scroll to zoom, which recomputes.",
  rezoom: ({ x, y }, fields) => ({ axes: [x, y].map((range, index) => withRange(fields.axes[index], range)) }),
  pick: (...place) => ({ orbit: valuesAt(axes, snap(place)), mark: markers([snap(place)], { hollow: true, guide: true }) }),
});
