// Keeps the result in step with the work: coarsely at first, and never showing an old one as current.

import { dismiss, ended, fetchResult } from "../api.js";
import { byId, pause, say } from "../dom.js";
import { clearErrors, showErrors } from "../errors.js";
import { whenRead } from "../model/editor.js";
import { known, remember, state } from "../state.js";
import { showViews } from "../tasks/form.js";
import { asked } from "../tasks/request.js";
import { display, shown } from "./display.js";
import { compute, computeInPassing } from "./fetching.js";

const REST_MILLISECONDS = 250; // a slider or a keyboard that is still for this long has come to rest
const SLOW_MILLISECONDS = 400; // an analysis that takes longer does not try to keep up with a slider
const LINK_MILLISECONDS = 10_000; // any web page can open a link, so one may set the service to only this much work
const COARSE_COUNTS = [[64], [16, 16]]; // along one axis, or two
const COARSE_POINTS = 1500;
const COARSE_TOLERANCE = 1e-6;

let latest = { control: new AbortController() };
let frame = Promise.resolve(); // the coarse picture that is being fetched for a slider
let frameMilliseconds = 0;
let every = 1; // the stride that leaves COARSE_POINTS of the last whole trajectory

/** The last picture's box, which holds it still, and its orbits' length, which saves the trial runs that choose one. */
function coarsePlane({ box, time, method }, last) {
  const end = Math.max(...last.orbits.map(({ t, outcome }) => (outcome === "ok" ? t.at(-1) : Infinity)));
  const isOurs = !time && !method && !known.reading.discrete && end > 0 && end < Infinity;
  return { box: box ?? last.box, ...(isOurs && { time: { end, step: end / COARSE_POINTS, tolerance: COARSE_TOLERANCE } }) };
}

/** A cheaper request with much the same picture, or null. */
function coarsened({ analysis, request, ...rest }, sliding) {
  const axes = request.axes ?? [request.axis];
  let changes = null;
  if (["bifurcation", "chart"].includes(analysis) && axes.every((axis) => axis && !axis.values)) {
    const counts = COARSE_COUNTS[axes.length - 1] ?? [];
    const coarse = axes.map((axis, index) => ({ ...axis, count: Math.min(axis.count ?? Infinity, counts[index]) }));
    if (coarse.some(({ count }, index) => count < (axes[index].count ?? Infinity))) changes = request.axes ? { axes: coarse } : { axis: coarse[0] };
  } else if (sliding && ["trajectory", "compare"].includes(analysis) && !known.reading.discrete) {
    changes = request.times || request.every ? { check: false } : { check: false, every };
  } else if (sliding && analysis === "phase-plane" && shown.task === state.task) {
    changes = coarsePlane(request, shown.document.result);
  }
  return changes && { ...rest, analysis, request: { ...request, ...changes } };
}

function mark({ stale, busy }) {
  if (stale !== undefined) document.body.classList.toggle("stale", stale);
  if (busy !== undefined) byId("output").ariaBusy = busy;
  if (busy === false) byId("cancel").hidden = byId("progress").hidden = true;
}

function showProgress(share) {
  byId("cancel").hidden = byId("progress").hidden = false;
  byId("progress").value = share;
}

/** Dim the result and give up on any that is being computed, since the work has changed. */
export function outdate({ dim = true } = {}) {
  latest.control.abort();
  latest = { control: new AbortController() };
  mark({ stale: dim || undefined, busy: false });
  mark({ busy: true });
  return latest;
}

/** One picture for a moving slider. It is drawn even if the slider has moved on, or none would be while it moves. */
async function drawFrame(wanted, mine) {
  const [started, { signal }] = [performance.now(), mine.control];
  const late = setTimeout(() => latest.sliding && mark({ stale: true }), SLOW_MILLISECONDS / 2);
  try {
    const document = await computeInPassing(wanted, signal);
    if (document) await display(wanted, document, signal, () => latest.sliding);
    if (document && latest.sliding) mark({ stale: false });
  } finally {
    clearTimeout(late);
    frameMilliseconds = performance.now() - started;
  }
}

/** The stored result of this very work, or null if it has gone or is another key's. */
async function reopened(signal) {
  try {
    return (await ended(state.job, signal, showProgress)) ? await fetchResult(state.job, { format: "json" }) : null;
  } catch (problem) {
    if (![404, 409].includes(problem.status)) throw problem;
    if (!signal.aborted) state.job = null;
    return null;
  }
}

async function bringUpToDate(mine, { typing, store }) {
  const { signal } = mine.control;
  if (typing || (mine.sliding && frameMilliseconds > SLOW_MILLISECONDS)) await pause(REST_MILLISECONDS);
  await Promise.all([whenRead(), mine.sliding && frame]);
  if (signal.aborted) return;
  clearErrors();
  const wanted = (mine.wanted = asked());
  showViews(wanted.analysis);
  let response = state.job && (await reopened(signal));
  const cheaper = !response && coarsened(wanted, mine.sliding);
  if (signal.aborted) return;
  if (mine.sliding && (cheaper || frameMilliseconds <= SLOW_MILLISECONDS)) {
    const drawing = drawFrame(cheaper || wanted, mine);
    frame = drawing.catch(() => {});
    await drawing;
    if (!cheaper) return;
    await pause(REST_MILLISECONDS);
  } else if (cheaper) {
    const document = await computeInPassing(cheaper, signal, showProgress);
    if (document) await display(cheaper, document, signal);
    if (signal.aborted) return;
    mark({ stale: false });
    say("A coarse picture. Refining…");
  }
  if (signal.aborted) return;
  const started = performance.now();
  const keep = (job) => ((state.job = job || null), remember());
  response ||= await compute(wanted, { format: "json" }, { signal, store, onJob: keep, onProgress: showProgress });
  const document = await response?.json();
  if (signal.aborted) return;
  if (document.job) keep(document.job);
  await display(wanted, document, signal);
  if (!cheaper) frameMilliseconds = performance.now() - started;
  every = Math.ceil((document.result.t?.length || 1) / COARSE_POINTS);
}

/** `how` says whether the user is `sliding` or `typing`, asked to `store` the result, or came by a `foreign` link. */
export async function run(how = {}) {
  const mine = Object.assign(outdate({ dim: !how.sliding || frameMilliseconds > SLOW_MILLISECONDS }), { sliding: how.sliding });
  const started = performance.now();
  const limit = how.foreign && setTimeout(() => latest === mine && stop("This takes a while. Press Run to compute it in full."), LINK_MILLISECONDS);
  if (!how.sliding) say("Computing…");
  try {
    await bringUpToDate(mine, how);
    if (latest !== mine) return;
    mark({ stale: false });
    say(`Done in ${((performance.now() - started) / 1000).toFixed(2)} s.`);
    byId("output").dispatchEvent(new CustomEvent("finished"));
  } catch (problem) {
    if (latest !== mine) return;
    // The list in a box is the request's axis.
    for (const fault of problem.errors ?? []) if (mine.wanted?.listed && fault.pointer.startsWith("/axis")) fault.pointer = mine.wanted.listed;
    mark({ stale: true });
    say("");
    showErrors(problem);
    byId("output").dispatchEvent(new CustomEvent("finished", { detail: problem }));
  } finally {
    clearTimeout(limit);
    if (latest === mine) mark({ busy: false });
  }
}

function stop(message) {
  outdate({ dim: false });
  mark({ busy: false });
  state.job = null;
  say(message);
}

export async function cancel() {
  const { job } = state;
  stop(document.body.classList.contains("stale") ? "Cancelled." : "Cancelled. The picture is coarse.");
  remember();
  if (job) await dismiss(job).catch(() => {}); // it may have been discarded meanwhile
}

/** Draw the result again, as after a change to the picture's options. */
export async function redraw(how = {}) {
  if (document.body.classList.contains("stale") || byId("output").ariaBusy === "true" || !shown.document) return run(how);
  const mine = outdate();
  try {
    if (how.typing || how.gradual) await pause(REST_MILLISECONDS);
    await display(shown.asked, shown.document, mine.control.signal);
    if (latest === mine) mark({ stale: false });
  } catch (problem) {
    if (latest === mine) showErrors(problem);
  }
  if (latest === mine) mark({ busy: false });
}
