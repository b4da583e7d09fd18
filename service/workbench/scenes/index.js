// The views that are drawn here from the JSON, so that they follow a slider at once. The service draws all others.
//
// A scene may have a `hint`, `rezoom(ranges, fields)`, which gives the fields that recompute a region, and
// `pick(x, y, fields)`, which answers a click with new `fields`, or with the values of an `orbit` to show and a `mark`.

import { numberIn } from "../notation.js";
import { known } from "../state.js";
import { elasticities, fit } from "./estimates.js";
import { exponents, regime, section } from "./long-run.js";
import { overlay, phasePlane, portrait, timeSeries } from "./orbits.js";
import { boundaries, branches, cycles, eigenvalues } from "./stability.js";
import { chart, diagram } from "./sweeps.js";

// `usual` is the analysis's first view, whatever its name.
const SCENES = {
  trajectory: { usual: timeSeries, overlay, phase: portrait },
  compare: { usual: timeSeries, phase: portrait },
  "phase-plane": { usual: phasePlane },
  bifurcation: { usual: diagram },
  chart: { usual: chart },
  thresholds: { usual: branches },
  boundaries: { usual: boundaries },
  cycles: { usual: cycles },
  equilibria: { usual: eigenvalues },
  regime: { usual: regime },
  lyapunov: { usual: exponents },
  section: { usual: section },
  fit: { usual: fit },
  "reproduction-number": { usual: elasticities },
};

function styled(axis, picture, letter) {
  const ends = picture[`${letter}lim`]?.split(",").map(numberIn);
  const range = ends?.length === 2 && ends.every(Number.isFinite) ? ends : axis.range;
  return { ...axis, range, label: picture[`${letter}label`] ?? axis.label, log: picture[`${letter}scale`] ? picture[`${letter}scale`] === "log" : axis.log };
}

/** Null if the service must draw it. */
export function sceneOf(analysis, answer, picture) {
  const isUsual = !picture.view || picture.view === known.analyses.get(analysis).views[0];
  const scene = SCENES[analysis]?.[isUsual ? "usual" : picture.view]?.(answer, picture);
  if (!scene) return null;
  return { ...scene, panels: scene.panels.map((panel) => ({ ...panel, x: styled(panel.x, picture, "x"), y: styled(panel.y, picture, "y") })) };
}
