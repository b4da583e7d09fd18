// Data, with the fitted curve and its band.

import { colour } from "../plot/layers.js";
import { timeAxis } from "./parts.js";

export function fit({ result }) {
  const origin = typeof result.data.time_origin === "string" && result.data.time_origin;
  const panels = Object.entries(result.curves).map(([column, { t, value, low, high }]) => {
    const band = low && high && { kind: "area", x: [...t, ...t.toReversed()], y: [...low, ...high.toReversed()], colour: "#0072b22e", label: "95% band", guide: true };
    const layers = [
      ...(band ? [band] : []),
      { kind: "line", x: t, y: value, colour: colour(0), width: 2, label: "fit" },
      { kind: "markers", x: result.t, y: result.observed[column], colour: colour(1), radius: 2.5, label: "data" },
    ];
    return { x: origin ? { label: `days from ${origin}` } : { label: timeAxis().label }, y: { label: column }, layers };
  });
  return { panels };
}
