// The public HTTP API, with the user's key.

import { byId } from "./dom.js";

export class Problem extends Error {
  constructor(detail, errors = [], status = 0) {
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
    response = await fetch(`v1/${path}`, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  } catch {
    throw new Problem("The service does not answer. Is it still running?");
  }
  if (response.ok) return response;
  if (response.status === 401) throw Problem.at("key", "This service needs a valid API key.");
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw new Problem(problem.detail, problem.errors, response.status);
}

export const getJson = async (path) => (await call(path)).json();
export const forget = (job) => call(`jobs/${job}`, { method: "DELETE" });
export const fetchResult = (job, query) => call(`jobs/${job}/result?${new URLSearchParams(query)}`);

/** The result document, or null if `signal` cancelled it first. */
export async function analyse(analysis, request, signal, onProgress = () => {}) {
  const response = await call(`analyses/${analysis}`, { method: "POST", body: JSON.stringify(request) });
  let answer = await response.json();
  if (response.status === 202) {
    while (["accepted", "running"].includes(answer.status)) {
      if (signal?.aborted) {
        await forget(answer.id);
        return null;
      }
      onProgress(answer.progress);
      await new Promise((resume) => setTimeout(resume, 150));
      answer = await getJson(`jobs/${answer.id}`);
    }
    answer = await (await fetchResult(answer.id, { format: "json" })).json();
  }
  return signal?.aborted ? null : answer;
}

/** A model's parameters and starts with its constructions applied, from the briefest trajectory. */
export async function describe(model) {
  const { job, request, result } = await analyse("trajectory", { model, time: { end: 1 }, every: 1e9, check: false });
  await forget(job);
  return { kind: result.kind, parameters: request.parameters, initial: request.initial };
}

export function curlCommand(analysis, request, picture) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const query = new URLSearchParams({ format: "png", wait: 600, ...picture });
  const url = new URL(`v1/analyses/${analysis}?${query}`, document.baseURI).href;
  const key = byId("key").value.trim() ? ' -H "Authorization: Bearer $ORBITRY_API_KEY"' : "";
  return `curl ${quoted(url)}${key} -o ${analysis}.png -d ${quoted(JSON.stringify(request))}`;
}
