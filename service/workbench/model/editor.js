// The box that holds the model's text, and the equations as the service understood them.

import { Problem, checkModel } from "../api.js";
import { byId, showNotices } from "../dom.js";
import { VALUE_GROUPS, known, state } from "../state.js";

const XPP_LINE = /^\s*(?:(?:p|par|params?|init|number|aux)\s+[a-z]\w*\s*=|done\s*$|@\s)/im;
let checks = 0;
let latest = Promise.resolve();

/** Resolves once the model that is now in the box has been read, and rejects if it cannot be. */
export const whenRead = () => latest;

function modelIn(text, isXpp) {
  if (!text.trimStart().startsWith("{")) return { kind: isXpp || XPP_LINE.test(text) ? "xpp" : "text", text };
  try {
    const given = JSON.parse(text);
    return given.model ?? given;
  } catch {
    return { kind: "text", text }; // `check` says what is wrong with it
  }
}

/** A model that is only being adjusted stays an .ode file if it was one, and keeps the catalogue's lengths of run. */
export function takeText(text, { isNew = false, isXpp = false }) {
  const adjusted = !isNew && text.length > 1;
  const { step, ...time } = (state.model.text === undefined ? known.reading?.model.time : state.model.time) ?? {};
  state.model = modelIn(text, isXpp || (adjusted && state.model.kind === "xpp"));
  if (adjusted && state.model.kind === "text" && Object.keys(time).length) state.model.time = time;
}

/** The kinds of the constructions that a model is made of. */
function constructionsIn(model) {
  const { kind, base, drive, node, plant } = known.models.get(model)?.model ?? model;
  const inner = base ?? drive ?? node ?? plant;
  return inner ? [kind, ...constructionsIn(inner)] : [];
}

/** The service's reading of a model. */
export async function check(model) {
  if (model.text?.trim() === "") throw Problem.at("/model", "Type or paste a model, or open one from the list above.");
  try {
    if (model.text?.trimStart().startsWith("{")) JSON.parse(model.text);
  } catch (error) {
    throw Problem.at("/model", `This is not JSON: ${error.message}`);
  }
  try {
    const [reading, constructions] = [await checkModel(model), constructionsIn(model)];
    // A network's starts are given for its first node.
    const suffix = constructions.includes("network") ? "_0" : "";
    const initial = Object.fromEntries(Object.entries(reading.initial).map(([name, value]) => [name + suffix, value]));
    return { ...reading, constructions, initial };
  } catch (problem) {
    for (const fault of problem.errors ?? []) fault.pointer = fault.pointer.replace(/^(\/model\b|(?=\/|$))/, "/model");
    throw problem;
  }
}

function typeset({ mathml, notices, missing }) {
  // On this page a missing value has a slider, so the remedy differs from the service's.
  const text = `The text gives no value for ${missing.join(", ")}. Check the spelling, or set the value below.`;
  const parsed = new DOMParser().parseFromString(mathml, "text/html");
  byId("typeset").replaceChildren(...parsed.querySelectorAll("math"));
  byId("typeset").classList.remove("stale");
  showNotices("model-notices", notices.map((notice) => (notice.code === "missing-value" ? { ...notice, text } : notice)));
}

/** What was set for the last reading goes if its name has gone, or if the text now gives it another value. */
function carryOver(before, now) {
  for (const group of VALUE_GROUPS) {
    for (const name of Object.keys(state[group])) if (!Object.hasOwn(now[group], name) || before[group][name] !== now[group][name]) delete state[group][name];
  }
  const names = ({ parameters, variables }) => [...Object.keys(parameters), ...variables];
  const gone = new Set(names(before).filter((name) => !names(now).includes(name)));
  const mentionsGone = (value) => JSON.stringify(value).split(/[^\p{L}\p{N}_]+/u).some((word) => gone.has(word));
  for (const fields of [...Object.values(state.fields), state.picture]) {
    for (const [key, value] of Object.entries(fields)) if (mentionsGone(value)) delete fields[key];
  }
  if (`${before.variables} ${before.discrete}` === `${now.variables} ${now.discrete}`) return;
  Object.assign(state, { fields: {}, zoom: {} });
  if (state.model.kind === "text") delete state.model.time;
  // A plane holds any other variables still, which is no first picture of a larger model.
  if (state.task === "phase-plane" && now.variables.length > 2) state.task = "series";
}

/** Have the service read `state.model`. False if a later reading overtook it. */
export function readModel({ edited = false } = {}) {
  const turn = ++checks;
  byId("typeset").classList.add("stale");
  if (!edited) {
    known.reading = null;
    byId("text").value = state.model.text ?? JSON.stringify(state.model, null, 1);
  }
  latest = check(state.model).then((reading) => {
    if (turn !== checks) return false;
    if (known.reading) carryOver(known.reading, reading);
    if (!edited && state.model.text === undefined) {
      byId("text").value = reading.text ?? JSON.stringify(known.models.get(state.model)?.model ?? state.model, null, 1);
    }
    known.reading = reading;
    typeset(reading);
    return true;
  }, (problem) => {
    if (turn === checks) throw problem;
    return false;
  });
  return latest;
}
