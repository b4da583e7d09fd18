// Wires the page together. Every change goes into `state`, is remembered, and runs the task again.

import { byId, pause } from "./dom.js";
import { clearErrors, guarded } from "./errors.js";
import { acceptDrops, readFile } from "./files.js";
import { check, readModel, takeText } from "./model/editor.js";
import { WELCOME, constructed, offerSources, showSource, sourceOf } from "./model/sources.js";
import { showValues } from "./model/values.js";
import { rounded } from "./notation.js";
import { explore } from "./result/exploring.js";
import { followFits } from "./result/fits.js";
import { offerJobs } from "./result/jobs.js";
import { closePeek, peeked } from "./result/peek.js";
import { cancel, outdate, redraw, run } from "./result/runner.js";
import { offerSharing } from "./result/sharing.js";
import { addressed, become, known, lastWork, leaveStep, remember, state } from "./state.js";
import { parameterAxis } from "./tasks/defaults.js";
import { learnColumns, showForm } from "./tasks/form.js";
import { isList, workOf } from "./tasks/request.js";
import { learnAnalyses } from "./tasks/schema.js";
import { fieldsOf, setFields } from "./tasks/tasks.js";

const TYPING_MILLISECONDS = 300;
const on = (id, type, action) => byId(id).addEventListener(type, guarded(action));

function changed(how = {}) {
  state.job = null;
  closePeek();
  remember();
  return run(how);
}

function chooseTask(task) {
  Object.assign(state, { task, picture: {}, zoom: {} });
  // A sweep that has not been set up yet is likely wanted over the parameter that was last given a value.
  const touched = Object.keys(state.parameters).at(-1);
  if (touched && known.reading && fieldsOf().axis && !state.fields[task]?.axis) setFields({ axis: parameterAxis(known.reading, touched) });
  showSettings();
}

function onValue(how) {
  if (how.typing && isList(how.text) && state.task !== "series") {
    leaveStep();
    chooseTask("series");
  }
  changed(how);
}

function showSettings() {
  if (!known.reading) return;
  showForm({
    onField({ key, ...how }) {
      const { [key]: _, ...before } = state.zoom.before ?? {};
      state.zoom = Object.keys(before).length ? { before } : {};
      if (key === "variables" && state.task === "phase-plane") setFields({ box: null, starts: null }); // they were of another plane
      if (how.rebuild) showSettings();
      changed(how);
    },
    onPicture(picture, how) {
      state.picture = picture;
      remember();
      redraw(how);
    },
  });
}

/** Have the model read, build the page around it, and run the task. */
async function showWork({ note, edited, ...how } = {}) {
  outdate();
  closePeek();
  const isCurrent = await readModel({ edited }).catch(() => true); // running shows the fault
  if (!isCurrent) return;
  showSource(note);
  showValues(onValue);
  showSettings();
  if (!how.foreign) remember(); // a link does not replace the user's own last work, until they change it
  await run(how);
}

/** Open work, or a request with its `analysis`. */
async function open(given, how = {}) {
  outdate();
  state.job = null;
  become(given.request ? workOf(given, await check(given.request.model)) : given);
  await showWork({ note: given.note, foreign: given.foreign, ...how });
}

async function openAsStep(given) {
  leaveStep();
  await open(given);
}

async function takeFiles(files) {
  const read = await Promise.all(files.map(readFile));
  const [model, data] = [read.find((each) => !each.data), read.find((each) => each.data)?.data];
  leaveStep();
  if (model) {
    become({ data: state.data });
    takeText(model.text, { isNew: true, isXpp: model.isXpp });
  }
  if (data) {
    const { observe, time_column, data: given, ...kept } = state.fields.fit ?? {};
    Object.assign(state, { data, task: "fit", job: null, picture: {}, zoom: {}, fields: { ...state.fields, fit: kept } });
    learnColumns([]);
  }
  await showWork({ edited: !model });
}

/** Put values into the boxes, and show the orbit that they give. */
function useValues({ parameters, initial }) {
  leaveStep();
  for (const [group, values] of Object.entries({ parameters, initial })) {
    for (const [name, value] of Object.entries(values)) state[group][name] = String(rounded(value, 10));
  }
  showValues(onValue);
  chooseTask("series");
  return changed();
}

let edits = 0;
on("text", "input", async (event) => {
  const [turn, pasted] = [++edits, event.inputType === "insertFromPaste"];
  if (pasted) leaveStep();
  takeText(byId("text").value, { isNew: pasted });
  state.job = null;
  outdate();
  remember();
  if (!pasted) await pause(TYPING_MILLISECONDS);
  if (turn === edits) await showWork({ edited: true });
});
on("source", "change", () => {
  const work = sourceOf(byId("source").value);
  byId("source").value = "";
  return work && openAsStep(work);
});
on("construction", "change", () => byId("construction").value && openAsStep(constructed(byId("construction").value)));
on("task", "change", () => (leaveStep(), chooseTask(byId("task").value), changed()));
on("view", "change", () => {
  Object.assign(state, { picture: { ...state.picture, view: byId("view").value }, zoom: state.zoom.before ? { before: state.zoom.before } : {} });
  remember();
  return redraw();
});
on("preview", "change", () => redraw());
on("run", "click", () => run({ store: true }));
on("cancel", "click", cancel);
on("open-file", "click", () => byId("file").click());
on("file", "change", () => {
  const files = [...byId("file").files];
  byId("file").value = ""; // so that the same file can be chosen again, once it has been changed
  return files.length && takeFiles(files);
});
on("peek-open", "click", () => useValues(peeked));
on("peek-close", "click", () => (closePeek(), redraw()));
followFits({ onColumns: showSettings, onEstimates: useValues });
on("key", "change", () => {
  sessionStorage.setItem("key", byId("key").value);
  return start();
});
explore((how) => (showSettings(), changed(how)));
acceptDrops(guarded(takeFiles));
addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && byId("run").click());
addEventListener("popstate", guarded(() => open(addressed() ?? structuredClone(WELCOME))));

async function start() {
  clearErrors();
  await Promise.all([learnAnalyses(), offerSources()]);
  offerSharing();
  offerJobs(openAsStep);
  await open(lastWork() ?? structuredClone(WELCOME));
}

byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key-field").hidden = !byId("key").value;
guarded(start)();
