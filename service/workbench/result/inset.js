// Under a diagram or a chart: the orbit at the place that was clicked.

import { byId } from "../dom.js";
import { printed, symbol } from "../notation.js";
import { Plot } from "../plot/plot.js";
import { trackPointer } from "../plot/pointer.js";
import { orbitScene } from "../scenes/orbits.js";
import { known } from "../state.js";
import { isNetwork } from "../tasks/defaults.js";
import { shown } from "./display.js";
import { computeUnstored } from "./fetching.js";

const ITERATES = 100; // of a map; a flow is shown for the model's own length of trajectory
const plot = new Plot(byId("inset"));
trackPointer(plot);
let control = new AbortController();

/** The parameters and starts whose orbit is on view. */
export const insetValues = { parameters: {}, initial: {} };

/** The end of the run that the sweep judged. The way there matters too for basins, and where nothing was run. */
function timeOf(request, values) {
  const { end, transient, ...rest } = request.time ?? {};
  if (end === undefined) return {};
  if (Object.keys(values.initial).length) return { ...rest, end };
  const length = known.reading.discrete ? ITERATES : known.reading.time.trajectory_end;
  return { ...rest, end, transient: Math.max(transient ?? 0, end - length) };
}

export function closeInset() {
  control.abort();
  byId("inset").hidden = true;
}

export async function showInset(values) {
  control.abort();
  control = new AbortController();
  const { signal } = control;
  const [{ request: sent }, { request: echo }] = [shown.submission, shown.answer];
  const request = {
    model: sent.model,
    parameters: { ...sent.parameters, ...values.parameters },
    initial: { ...sent.initial, ...values.initial },
    time: timeOf(echo, values),
    method: echo.method,
    nodes: isNetwork(known.reading) ? [echo.node ?? 0] : undefined,
    check: false,
  };
  plot.show(null);
  const answer = await computeUnstored({ analysis: "trajectory", request }, signal);
  if (signal.aborted) return;
  Object.assign(insetValues, values);
  const named = (group, suffix) => Object.entries(values[group]).map(([name, value]) => `${symbol(name)}${suffix} = ${printed(value)}`);
  const outcome = answer.result.outcome === "ok" ? "" : ` (${answer.result.outcome})`;
  byId("inset-title").textContent = `The orbit at ${[...named("parameters", ""), ...named("initial", "(0)")].join(", ")}${outcome}`;
  byId("inset").hidden = false;
  plot.show(orbitScene(answer, echo.variable));
}
