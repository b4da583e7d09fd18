// Under a diagram or a chart: the orbit at the place that was clicked.

import { byId } from "../dom.js";
import { printed, symbol } from "../notation.js";
import { Plot } from "../plot/plot.js";
import { follow } from "../plot/pointer.js";
import { glance } from "../scenes/orbits.js";
import { known } from "../state.js";
import { isNetwork } from "../tasks/defaults.js";
import { shown } from "./display.js";
import { computeInPassing } from "./fetching.js";

const ITERATES = 100; // of a map; a flow is shown for the model's own length of trajectory
const plot = new Plot(byId("peek"));
follow(plot);
let control = new AbortController();

/** The parameters and starts whose orbit is on view. */
export const peeked = { parameters: {}, initial: {} };

/** The end of the run that the sweep judged. The way there matters too for basins, and where nothing was run. */
function timeOf(request, values) {
  const { end, transient, ...rest } = request.time ?? {};
  if (end === undefined) return {};
  if (Object.keys(values.initial).length) return { ...rest, end };
  const length = known.reading.discrete ? ITERATES : known.reading.time.trajectory_end;
  return { ...rest, end, transient: Math.max(transient ?? 0, end - length) };
}

export function closePeek() {
  control.abort();
  byId("peek").hidden = true;
}

export async function peek(values) {
  control.abort();
  const { signal } = (control = new AbortController());
  const [{ request: sent }, { request: echo }] = [shown.asked, shown.document];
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
  const document = await computeInPassing({ analysis: "trajectory", request }, signal);
  if (signal.aborted) return;
  Object.assign(peeked, values);
  const named = (group, suffix) => Object.entries(values[group]).map(([name, value]) => `${symbol(name)}${suffix} = ${printed(value)}`);
  const fate = document.result.outcome === "ok" ? "" : ` (${document.result.outcome})`;
  byId("peek-title").textContent = `The orbit at ${[...named("parameters", ""), ...named("initial", "(0)")].join(", ")}${fate}`;
  byId("peek").hidden = false;
  plot.show(glance(document, echo.variable));
}
