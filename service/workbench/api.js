// The public HTTP API, with the user's key. Paths are relative, so that the page works under any prefix.

import { byId, pause } from "./dom.js";

const POLL_MILLISECONDS = 120;
const RESTART_MILLISECONDS = 30_000; // how long a job is waited for while the service is away
const UNAVAILABLE = [0, 502, 503, 504]; // statuses; 0 stands for no answer at all

export class Problem extends Error {
  constructor(detail, errors = [], status = undefined) {
    super(detail);
    Object.assign(this, { errors, status });
  }

  static at(pointer, detail) {
    return new Problem(detail, [{ pointer, detail }]);
  }
}

export async function call(path, options = {}) {
  const key = byId("key").value.trim();
  let response;
  try {
    response = await fetch(path, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  } catch {
    throw new Problem("The service does not answer. Is it still running?", [], 0);
  }
  if (response.ok) return response;
  if (response.status === 401) {
    byId("key-field").hidden = false;
    byId("key").focus();
    throw Problem.at("key", "This service needs a valid API key.");
  }
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw new Problem(problem.detail, problem.errors, response.status);
}

export const getJson = async (path, options) => (await call(path, options)).json();
export const checkModel = (model) => getJson("v1/models/check", { method: "POST", body: JSON.stringify(model) });
const jobPath = (job) => `v1/jobs/${encodeURIComponent(job)}`;
export const isLive = (status) => ["accepted", "running"].includes(status);
const jobStatus = (job) => getJson(jobPath(job));
export const fetchResult = (job, query) => call(`${jobPath(job)}/result?${new URLSearchParams(query)}`);

/** Cancels a live job, or deletes one that has ended. */
export const dismiss = (job) => call(jobPath(job), { method: "DELETE" });

/** Cancel and delete a job that nobody will miss. */
export async function discard(job) {
  if ((await dismiss(job)).status !== 204) await dismiss(job);
}

/** The response is 200 with the result, or 202 with a job. A data `file` goes beside the request in a form. */
export function post({ analysis, request, file }, query) {
  let body = JSON.stringify(request);
  if (file) {
    const form = new FormData();
    form.append("request", new Blob([body]), "request.json");
    form.append("data", file);
    body = form;
  }
  return call(`v1/analyses/${analysis}?${new URLSearchParams(query)}`, { method: "POST", body });
}

/** True once the job has ended, and false if `signal` aborts first. */
export async function waitForJob(job, signal, onProgress) {
  let lastAnswer = performance.now();
  while (!signal?.aborted) {
    try {
      const { status, progress } = await jobStatus(job);
      if (!isLive(status)) return !signal?.aborted;
      lastAnswer = performance.now();
      if (!signal?.aborted) onProgress?.(progress);
    } catch (problem) {
      if (!UNAVAILABLE.includes(problem.status) || performance.now() - lastAnswer > RESTART_MILLISECONDS) throw problem;
    }
    await pause(POLL_MILLISECONDS);
  }
  return false;
}

export function curlCommand({ analysis, request, file }, picture) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const query = new URLSearchParams({ format: "png", wait: 600, ...picture });
  const url = new URL(`v1/analyses/${analysis}?${query}`, document.baseURI).href;
  const key = byId("key").value.trim() ? ' -H "Authorization: Bearer $ORBITRY_API_KEY"' : "";
  const json = JSON.stringify(request);
  const body = file ? `--form-string ${quoted(`request=${json}`)} -F ${quoted(`data=@${JSON.stringify(file.name)}`)}` : `-d ${quoted(json)}`;
  return `curl ${quoted(url)}${key} -o ${analysis}.png ${body}`;
}
