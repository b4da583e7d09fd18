// Wires the page together. Every change goes into `state`, is remembered, and runs the task again.
//
// model/ holds the model's text and values, and tasks/ turns the form into a request. result/ runs that request and
// shows the answer: scenes/ describes its picture, and plot/ draws the description.
//
// A change comes with `how`: whether the user is `typing` or `sliding`, and so whether more changes are about to follow.

import { byId, pause } from "./dom.js";
import { clearErrors, guarded } from "./errors.js";
import { acceptDrops, readFile } from "./files.js";
import { check, readModel, takeText } from "./model/editor.js";
import { WELCOME, constructed, loadSources, showSource, sourceOf } from "./model/sources.js";
import { showValues } from "./model/values.js";
import { rounded } from "./notation.js";
import { setUpFits } from "./result/fits.js";
import { closeInset, insetValues } from "./result/inset.js";
import { setUpJobs } from "./result/jobs.js";
import { cancel, invalidate, redraw, run } from "./result/runner.js";
import { setUpSharing } from "./result/sharing.js";
import { setUpZooming } from "./result/zooming.js";
import { addUndoStep, known, lastWork, replaceWork, saveWork, state, workInAddress } from "./state.js";
import { parameterAxis } from "./tasks/defaults.js";
import { setColumns, showForm } from "./tasks/form.js";
import { isList, workOf } from "./tasks/request.js";
import { loadAnalyses } from "./tasks/schema.js";
import { fieldsOf, setFields } from "./tasks/tasks.js";

const TYPING_MILLISECONDS = 300;
const on = (id, type, action) => byId(id).addEventListener(type, guarded(action));

function changed(how = {}) {
  state.job = null;
  closeInset();
  saveWork();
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
    addUndoStep();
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
      saveWork();
      redraw(how);
    },
  });
}

/** Have the model read, build the page around it, and run the task. */
async function showWork({ note, edited, ...how } = {}) {
  invalidate();
  closeInset();
  const isCurrent = await readModel({ edited }).catch(() => true); // running shows the fault
  if (!isCurrent) return;
  showSource(note);
  showValues(onValue);
  showSettings();
  if (!how.fromLink) saveWork(); // a link does not replace the user's own last work, until they change it
  await run(how);
}

/** Open work, or a request with its `analysis`. */
async function open(given, how = {}) {
  invalidate();
  state.job = null;
  replaceWork(given.request ? workOf(given, await check(given.request.model)) : given);
  await showWork({ note: given.note, fromLink: given.fromLink, ...how });
}

async function openWithUndo(given) {
  addUndoStep();
  await open(given);
}

async function takeFiles(files) {
  const read = await Promise.all(files.map(readFile));
  const [model, data] = [read.find((each) => !each.data), read.find((each) => each.data)?.data];
  addUndoStep();
  if (model) {
    replaceWork({ data: state.data });
    takeText(model.text, { isNew: true, isXpp: model.isXpp });
  }
  if (data) {
    const { observe, time_column, data: given, ...kept } = state.fields.fit ?? {};
    Object.assign(state, { data, task: "fit", job: null, picture: {}, zoom: {}, fields: { ...state.fields, fit: kept } });
    setColumns([]);
  }
  await showWork({ edited: !model });
}

/** Put values into the boxes, and show the orbit that they give. */
function useValues({ parameters, initial }) {
  addUndoStep();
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
  if (pasted) addUndoStep();
  takeText(byId("text").value, { isNew: pasted });
  state.job = null;
  invalidate();
  saveWork();
  if (!pasted) await pause(TYPING_MILLISECONDS);
  if (turn === edits) await showWork({ edited: true });
});
on("source", "change", () => {
  const work = sourceOf(byId("source").value);
  byId("source").value = "";
  if (work) return openWithUndo(work);
});
on("construction", "change", ({ target }) => {
  if (target.value) return openWithUndo(constructed(target.value));
});
on("task", "change", () => {
  addUndoStep();
  chooseTask(byId("task").value);
  return changed();
});
on("view", "change", () => {
  Object.assign(state, { picture: { ...state.picture, view: byId("view").value }, zoom: state.zoom.before ? { before: state.zoom.before } : {} });
  saveWork();
  return redraw();
});
on("preview", "change", () => redraw());
on("run", "click", () => run({ store: true }));
on("cancel", "click", cancel);
on("open-file", "click", () => byId("file").click());
on("file", "change", () => {
  const files = [...byId("file").files];
  byId("file").value = ""; // so that the same file can be chosen again, once it has been changed
  if (files.length) return takeFiles(files);
});
on("inset-open", "click", () => useValues(insetValues));
on("inset-close", "click", () => {
  closeInset();
  return redraw();
});
setUpFits({ onColumns: showSettings, onEstimates: useValues });
on("key", "change", () => {
  sessionStorage.setItem("key", byId("key").value);
  return start();
});
setUpZooming((how) => {
  showSettings();
  return changed(how);
});
acceptDrops(guarded(takeFiles));
addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("run").click();
});
addEventListener("popstate", guarded(() => open(workInAddress() ?? structuredClone(WELCOME))));

async function start() {
  clearErrors();
  await Promise.all([loadAnalyses(), loadSources()]);
  setUpSharing();
  setUpJobs(openWithUndo);
  await open(lastWork() ?? structuredClone(WELCOME));
}

byId("key").value = sessionStorage.getItem("key") ?? "";
byId("key-field").hidden = !byId("key").value;
guarded(start)();
