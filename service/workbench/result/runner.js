// Keeps the result in step with the work: coarsely at first, and never showing an old one as current.

import { dismiss, fetchResult, waitForJob } from "../api.js";
import { byId, pause, setStatus } from "../dom.js";
import { clearErrors, showErrors } from "../errors.js";
import { whenRead } from "../model/editor.js";
import { known, saveWork, state } from "../state.js";
import { showViews } from "../tasks/form.js";
import { currentSubmission } from "../tasks/request.js";
import { display, shown } from "./display.js";
import { compute, computeUnstored } from "./fetching.js";

const REST_MILLISECONDS = 250; // a slider or a keyboard that is still for this long has come to rest
const SLOW_MILLISECONDS = 400; // an analysis that takes longer does not try to keep up with a slider
const LINK_MILLISECONDS = 10_000; // any web page can open a link, so one may set the service to only this much work
const COARSE_COUNTS = [[64], [16, 16]]; // along one axis, or two
const COARSE_POINTS = 1500;
const COARSE_TOLERANCE = 1e-6;

// Each change starts an attempt and aborts the one before. Only the latest may touch the page.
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
    changes = coarsePlane(request, shown.answer.result);
  }
  return changes && { ...rest, analysis, request: { ...request, ...changes } };
}

export const isStale = () => document.body.classList.contains("stale");
export const isBusy = () => byId("output").ariaBusy === "true";
const setStale = (stale) => document.body.classList.toggle("stale", stale);

/** The progress bar stays hidden until a job reports. */
function setBusy(busy) {
  byId("output").ariaBusy = busy;
  byId("cancel").hidden = byId("progress").hidden = true;
}

function showProgress(share) {
  byId("cancel").hidden = byId("progress").hidden = false;
  byId("progress").value = share;
}

/** Dim the result and give up on any that is being computed, since the work has changed. */
export function invalidate({ dim = true } = {}) {
  latest.control.abort();
  latest = { control: new AbortController() };
  if (dim) setStale(true);
  setBusy(true);
  return latest;
}

/** One picture for a moving slider. It is drawn even if the slider has moved on, or none would be while it moves. */
async function drawFrame(submission, attempt) {
  const [started, { signal }] = [performance.now(), attempt.control];
  const late = setTimeout(() => {
    if (latest.sliding) setStale(true);
  }, SLOW_MILLISECONDS / 2);
  try {
    const answer = await computeUnstored(submission, signal);
    if (answer) await display(submission, answer, signal, () => latest.sliding);
    if (answer && latest.sliding) setStale(false);
  } finally {
    clearTimeout(late);
    frameMilliseconds = performance.now() - started;
  }
}

/** The stored result of this very work, or null if it has gone or is another key's. */
async function reopened(signal) {
  try {
    return (await waitForJob(state.job, signal, showProgress)) ? await fetchResult(state.job, { format: "json" }) : null;
  } catch (problem) {
    if (![404, 409].includes(problem.status)) throw problem;
    if (!signal.aborted) state.job = null;
    return null;
  }
}

function keep(job) {
  state.job = job;
  saveWork();
}

/** Show the work's stored result if it has one. Otherwise show a coarse result, where there is one, and then the full one. */
async function bringUpToDate(attempt, { typing, store }) {
  const { signal } = attempt.control;
  if (typing || (attempt.sliding && frameMilliseconds > SLOW_MILLISECONDS)) await pause(REST_MILLISECONDS);
  await whenRead();
  if (attempt.sliding) await frame;
  if (signal.aborted) return;
  clearErrors();
  const submission = currentSubmission();
  attempt.listPointer = submission.listPointer;
  showViews(submission.analysis);
  let response = state.job && (await reopened(signal));
  const coarse = !response && coarsened(submission, attempt.sliding);
  if (signal.aborted) return;
  if (attempt.sliding && (coarse || frameMilliseconds <= SLOW_MILLISECONDS)) {
    const drawing = drawFrame(coarse || submission, attempt);
    frame = drawing.catch(() => {});
    await drawing;
    if (!coarse) return;
    await pause(REST_MILLISECONDS);
  } else if (coarse) {
    const answer = await computeUnstored(coarse, signal, showProgress);
    if (answer) await display(coarse, answer, signal);
    if (signal.aborted) return;
    setStale(false);
    setStatus("A coarse picture. Refining…");
  }
  if (signal.aborted) return;
  const started = performance.now();
  response ||= await compute(submission, { format: "json" }, { signal, store, onJob: keep, onProgress: showProgress });
  const answer = await response?.json();
  if (signal.aborted) return;
  if (answer.job) keep(answer.job);
  await display(submission, answer, signal);
  if (!coarse) frameMilliseconds = performance.now() - started;
  every = Math.ceil((answer.result.t?.length || 1) / COARSE_POINTS);
}

/** `how` says whether the user is `sliding` or `typing`, asked to `store` the result, or got the work `fromLink`. */
export async function run(how = {}) {
  const attempt = Object.assign(invalidate({ dim: !how.sliding || frameMilliseconds > SLOW_MILLISECONDS }), { sliding: how.sliding });
  const started = performance.now();
  const giveUp = () => {
    if (latest === attempt) stop("This takes a while. Press Run to compute it in full.");
  };
  const limit = how.fromLink ? setTimeout(giveUp, LINK_MILLISECONDS) : undefined;
  if (!how.sliding) setStatus("Computing…");
  try {
    await bringUpToDate(attempt, how);
    if (latest !== attempt) return;
    setStale(false);
    setStatus(`Done in ${((performance.now() - started) / 1000).toFixed(2)} s.`);
    byId("output").dispatchEvent(new CustomEvent("finished"));
  } catch (problem) {
    if (latest !== attempt) return;
    // The list in a box is the request's axis.
    for (const fault of problem.errors ?? []) if (attempt.listPointer && fault.pointer.startsWith("/axis")) fault.pointer = attempt.listPointer;
    setStale(true);
    setStatus("");
    showErrors(problem);
    byId("output").dispatchEvent(new CustomEvent("finished", { detail: problem }));
  } finally {
    clearTimeout(limit);
    if (latest === attempt) setBusy(false);
  }
}

function stop(message) {
  invalidate({ dim: false });
  setBusy(false);
  state.job = null;
  setStatus(message);
}

export async function cancel() {
  const { job } = state;
  stop(isStale() ? "Cancelled." : "Cancelled. The picture is coarse.");
  saveWork();
  if (job) await dismiss(job).catch(() => {}); // it may have been discarded meanwhile
}

/** Draw the result again, as after a change to the picture's options. */
export async function redraw(how = {}) {
  if (isStale() || isBusy() || !shown.answer) return run(how);
  const attempt = invalidate();
  try {
    if (how.typing || how.gradual) await pause(REST_MILLISECONDS);
    await display(shown.submission, shown.answer, attempt.control.signal);
    if (latest === attempt) setStale(false);
  } catch (problem) {
    if (latest === attempt) showErrors(problem);
  }
  if (latest === attempt) setBusy(false);
}
