// The list of earlier jobs.

import { dismiss, fetchResult, getJson, isLive, waitForJob } from "../api.js";
import { button, byId, element, setStatus } from "../dom.js";
import { guarded } from "../errors.js";
import { inWords } from "../notation.js";
import { allTasks } from "../tasks/tasks.js";

const PAGE = 30;
const OUTCOMES = { accepted: "waiting", successful: "done", dismissed: "cancelled" };

/** `onOpen` gets a finished job's `analysis`, `request` and id. */
export function setUpJobs(onOpen) {
  const closing = (action) => guarded(() => {
    byId("jobs").close();
    return action();
  });

  async function open({ id, analysis }) {
    await waitForJob(id, null, (share) => setStatus(`That job is ${Math.round(100 * share)}% done.`));
    const { request } = await (await fetchResult(id, { format: "json" })).json();
    await onOpen({ analysis, request, job: id });
  }

  function row(job) {
    const label = allTasks().find((task) => task.analysis === job.analysis)?.label ?? inWords(job.analysis);
    const remove = button(isLive(job.status) ? "Cancel" : "Delete", guarded(() => dismiss(job.id).then(() => list(0))));
    const opener = button("Open", closing(() => open(job)), { disabled: job.status !== "successful" });
    const cells = [label, new Date(job.created).toLocaleString(), job.error ?? OUTCOMES[job.status] ?? job.status, opener, remove];
    return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  }

  async function list(offset) {
    const { jobs, next } = await getJson(`v1/jobs?limit=${PAGE}&offset=${offset}`);
    if (!offset) byId("job-list").replaceChildren(...(jobs.length ? [] : [element("caption", {}, "There are none yet.")]));
    byId("job-list").append(...jobs.map(row));
    Object.assign(byId("more-jobs"), { hidden: !next, onclick: guarded(() => list(offset + PAGE)) });
  }

  byId("open-jobs").onclick = guarded(() => list(0).then(() => byId("jobs").showModal()));
}
