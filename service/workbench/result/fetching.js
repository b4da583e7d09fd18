// Gets a result from the service, whether it answers at once or with a job.

import { discard, fetchResult, post, waitForJob } from "../api.js";
import { state } from "../state.js";

/**
 * The response with the result in the format that `query` names, or null if `signal` gave up on its job.
 * That job is then discarded, unless it was to be stored or is still the work's own. `onJob` gets its id.
 */
export async function compute(submission, query, { signal, store = false, onJob, onProgress } = {}) {
  const response = await post(submission, { ...query, store });
  if (response.status !== 202) return response;
  const { id } = await response.json();
  if (!signal?.aborted) onJob?.(id);
  if (await waitForJob(id, signal, onProgress)) return fetchResult(id, query);
  if (!store && id !== state.job) discard(id).catch(() => {});
  return null;
}

/** The JSON answer to a request that nobody will want again, or null. */
export async function computeUnstored(submission, signal, onProgress) {
  const answer = await (await compute(submission, { format: "json" }, { signal, onProgress }))?.json();
  if (answer?.job) discard(answer.job).catch(() => {});
  return answer && { ...answer, job: "" };
}
