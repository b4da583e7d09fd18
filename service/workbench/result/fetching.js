// Gets a result from the service, whether it answers at once or with a job.

import { discard, ended, fetchResult, post } from "../api.js";
import { state } from "../state.js";

/**
 * The response with the result in the format that `query` names, or null if `signal` gave up on its job.
 * That job is then discarded, unless it was to be stored or is still the work's own. `onJob` gets its id.
 */
export async function compute(asked, query, { signal, store = false, onJob, onProgress } = {}) {
  const response = await post(asked, { ...query, store });
  if (response.status !== 202) return response;
  const { id } = await response.json();
  if (!signal?.aborted) onJob?.(id);
  if (await ended(id, signal, onProgress)) return fetchResult(id, query);
  if (!store && id !== state.job) discard(id).catch(() => {});
  return null;
}

/** The JSON document of a result that nobody will want again, or null. */
export async function computeInPassing(asked, signal, onProgress) {
  const document = await (await compute(asked, { format: "json" }, { signal, onProgress }))?.json();
  if (document?.job) discard(document.job).catch(() => {});
  return document && { ...document, job: "" };
}
