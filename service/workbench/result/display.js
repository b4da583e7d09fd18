// Shows a result: its picture, notices and key numbers.

import { fetchResult } from "../api.js";
import { byId, showNotices } from "../dom.js";
import { showDerivedValues } from "../model/values.js";
import { Plot } from "../plot/plot.js";
import { sceneOf } from "../scenes/index.js";
import { state } from "../state.js";
import { showChosen } from "../tasks/form.js";
import { compute } from "./fetching.js";
import { tablesOf } from "./numbers.js";

export const plot = new Plot(byId("plot"));

/** What is on view: its `task`, its `submission`, and the service's `answer`. */
export const shown = { task: null, submission: null, answer: null };

/** The picture's query parameters, with the region that is on view. */
export function pictureQuery() {
  const { x, y = {} } = state.zoom;
  const isOnePanel = (plot.scene?.panels?.length ?? 1) === 1;
  const options = { xlim: x?.join(), ylim: isOnePanel ? y[0]?.join() : undefined, ...state.picture };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

async function servicePicture(submission, answer, signal) {
  const { clientWidth, clientHeight } = plot.paper;
  const size = { width: 2 * Math.max(clientWidth, 200), height: 2 * Math.max(clientHeight, 150), dpi: clientWidth < 500 ? 150 : 190, warnings: false };
  const query = { format: "png", ...(byId("preview").checked ? {} : size), ...pictureQuery() };
  const response = await (answer.job ? fetchResult(answer.job, query) : compute(submission, query, { signal }));
  return response && { image: await createImageBitmap(await response.blob()), area: JSON.parse(response.headers.get("Orbitry-Plot-Area")) };
}

function showFindings(submission, { request, result, notices }) {
  showNotices("notices", [...(submission.notices ?? []), ...notices]);
  byId("numbers").replaceChildren(...tablesOf(submission.analysis, result));
  showDerivedValues(request);
  showChosen(request);
}

/** `isWanted` says whether it should still be shown, once its picture is ready. */
export async function display(submission, answer, signal, isWanted = () => !signal.aborted) {
  if (!isWanted()) return;
  showFindings(submission, answer);
  const drawnHere = byId("preview").checked ? null : sceneOf(submission.analysis, answer, state.picture);
  const scene = drawnHere ?? (await servicePicture(submission, answer, signal));
  if (!scene || !isWanted()) return;
  Object.assign(shown, { task: state.task, submission, answer });
  plot.show(scene, state.zoom);
  plot.canvas.ariaLabel = `${byId("task").selectedOptions[0].text}. Its key numbers are under Result.`;
  const zooms = plot.frames.length > 0 && !scene.across;
  byId("hint").textContent = scene.hint ?? (zooms ? "Point to read values. Drag a box or scroll to zoom." : "");
  byId("zoom-out").disabled = !zooms;
  byId("reset").disabled = !Object.keys(state.zoom).length;
}
