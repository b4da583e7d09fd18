// Fits, and the reproduction number.

import { printed, symbol } from "../notation.js";
import { colour } from "../plot/layers.js";
import { extent } from "../plot/scale.js";
import { timeAxis } from "./parts.js";

const MOST_BARS = 16;

/** Data, with the fitted curve and its band. */
export function fit({ result }) {
  const origin = typeof result.data.time_origin === "string" && result.data.time_origin;
  const panels = Object.entries(result.curves).map(([column, { t, value, low, high }]) => {
    const band = low && high && { kind: "area", x: [...t, ...t.toReversed()], y: [...low, ...high.toReversed()], colour: "#0072b22e", label: "95% band" };
    // A band that the data hardly bound would flatten them.
    const [data, widest] = [[value, result.observed[column]], [band?.y ?? []]].map((lists) => extent(lists)).map(([least, most]) => most - least);
    const layers = [
      ...(band ? [{ ...band, guide: widest > 2 * data }] : []),
      { kind: "line", x: t, y: value, colour: colour(0), width: 2, label: "fit" },
      { kind: "markers", x: result.t, y: result.observed[column], colour: colour(1), radius: 2.5, label: "data" },
    ];
    return { x: origin ? { label: `days from ${origin}` } : { label: timeAxis().label }, y: { label: column }, layers };
  });
  return { panels };
}

/** Each parameter's elasticity, the largest on top. */
export function elasticities({ result }) {
  const indices = Object.entries(result.indices).filter(([, value]) => value !== null);
  const bars = indices.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a) || b - a).slice(0, MOST_BARS).reverse();
  if (!bars.length) return null;
  const layers = bars.flatMap(([name, value], row) => [
    { kind: "area", x: [0, value, value, 0], y: [-0.3, -0.3, 0.3, 0.3].map((edge) => row + edge), colour: colour(value < 0 ? 1 : 0) },
    { kind: "dots", x: [value], y: [row], size: 0, describe: () => symbol(name) },
  ]);
  const y = { label: "", names: bars.map(([name]) => symbol(name)), range: [-0.7, bars.length - 0.3] };
  return { panels: [{ x: { label: "elasticity" }, y, layers }], legend: [{ label: `R₀ = ${printed(result.value)}`, colour: "transparent" }] };
}
