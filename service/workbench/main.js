// Wires the page together.

import { analyse, curlCommand, getJson } from "./api.js";
import { byId, element, offer } from "./dom.js";
import { clearErrors, showErrors } from "./errors.js";
import { readForm, refresh, setRange, writeForm } from "./form.js";
import { WRAPPERS, followConstruction, followEquations, readModel } from "./model.js";
import { FORMATS, download, drawPicture, pictureOptions, showResult, shown } from "./result.js";
import { enableZoom } from "./zoom.js";

const WELCOME = { analysis: "bifurcation", request: { model: "logistic", axis: { parameter: "r", from: 2.8, to: 4, count: 800 } } };
const OWN = { kind: "caputo", order: "alpha", equations: { x: "x*(1 - x) - b*x*y", y: "b*x*y - d*y" }, parameters: { b: 2, d: 0.5, alpha: 0.95 } };

const views = new Map();
const sources = new Map(); // what each choice under "Start from" loads
const zoomedFrom = [];
let running = null;
let settled = Promise.resolve(); // the form's last change, which may have had to ask the service

const guarded = (action) => (...args) => Promise.resolve().then(() => action(...args)).catch(showErrors);
const on = (id, type, action) => byId(id).addEventListener(type, guarded(action));
const changing = (action) => () => (settled = settled.then(guarded(action)));
const say = (text) => (byId("status").textContent = text);

function offerViews() {
  offer(byId("view"), (views.get(byId("analysis").value) ?? []).map((view) => [view]));
}

async function load({ analysis, request, picture = {}, note = "" }) {
  clearErrors();
  const entry = await writeForm(analysis, request);
  byId("about").textContent = note || [entry?.description, entry?.source && `Source: ${entry.source}.`].filter(Boolean).join(" ");
  offerViews();
  byId("view").value = picture.view ?? views.get(analysis)[0];
  byId("drawn").value = picture.variables ?? "";
}

async function run() {
  await settled;
  running?.abort();
  clearErrors();
  const { analysis, request } = readForm();
  const mine = (running = new AbortController());
  const started = performance.now();
  say("Computing…");
  byId("copied").hidden = true;
  byId("cancel").hidden = byId("progress").hidden = false;
  byId("progress").removeAttribute("value");
  byId("picture").classList.add("stale");
  byId("back").hidden = !zoomedFrom.length;
  try {
    const document = await analyse(analysis, request, mine.signal, (share) => (byId("progress").value = share));
    if (document) await showResult(analysis, document);
    if (running === mine) say(document ? `Done in ${((performance.now() - started) / 1000).toFixed(2)} s.` : "Cancelled.");
  } finally {
    if (running === mine) byId("cancel").hidden = byId("progress").hidden = true;
  }
}

async function copy(text, what) {
  Object.assign(byId("copied"), { value: text, hidden: false });
  try {
    await navigator.clipboard.writeText(text);
    say(`Copied the ${what}.`);
  } catch {
    byId("copied").select(); // browsers give no clipboard to a page served over plain HTTP from another machine
    say(`Copy the ${what} from the box below.`);
  }
}

function addSources(label, entries) {
  const options = entries.map(([value, text, choice]) => sources.set(value, choice) && new Option(text, value));
  if (options.length) byId("source").append(element("optgroup", { label }, ...options));
}

async function start() {
  clearErrors();
  const [{ analyses }, { models }, { examples }] = await Promise.all(["analyses", "models", "examples"].map(getJson));
  for (const each of analyses) views.set(each.name, each.views);
  offer(byId("analysis"), analyses.map(({ name }) => [name]));
  const asModel = ({ id, name }) => [id, name ? `${id}: ${name}` : id, { analysis: "trajectory", request: { model: id } }];
  byId("source").replaceChildren();
  addSources("Your own", [["own", "Type equations", { analysis: "trajectory", request: { model: OWN } }]]);
  addSources("Catalogue", models.filter((model) => model.source).map(asModel));
  addSources("Saved models", models.filter((model) => !model.source).map(asModel));
  for (const paper of new Set(examples.map(({ id }) => id.split("/")[0]))) {
    addSources(paper, examples.filter(({ id }) => id.startsWith(paper)).map((example) => [example.id, example.title, example]));
  }
  await followLink();
}

// A link only fills the form. If it ran too, any web page could set this service to work.
async function followLink() {
  const linked = location.hash.length > 1 && JSON.parse(decodeURIComponent(location.hash.slice(1)));
  await load(linked || WELCOME);
  const model = (linked || WELCOME).request.model;
  byId("source").value = sources.has(model) ? model : "own";
  if (linked) say("Loaded from the link. Press Run.");
  else guarded(run)();
}

offer(byId("wrapper"), Object.keys(WRAPPERS).map((kind) => [kind]));
byId("downloads").append("Download", ...FORMATS.map((format) => element("button", { onclick: guarded(() => download(format)) }, format.toUpperCase())));
byId("key").value = sessionStorage.getItem("key") ?? "";

on("key", "change", changing(async () => {
  sessionStorage.setItem("key", byId("key").value);
  if (!sources.size) await start();
}));
on("source", "change", changing(() => load(sources.get(byId("source").value))));
on("wrap", "click", changing(() => {
  const { model, ...values } = readModel();
  const wrapped = WRAPPERS[byId("wrapper").value](model);
  const coupled = ["network", "drive-response"].includes(wrapped.kind);
  return load({ analysis: coupled ? "synchronization" : "trajectory", request: { model: wrapped, parameters: values.parameters } });
}));
on("construction", "change", changing(() => followConstruction().then(refresh)));
for (const id of ["equations", "order", "kind"]) on(id, "input", () => (followEquations(), refresh()));
on("analysis", "change", () => {
  byId("extra").value = byId("drawn").value = "";
  refresh();
  offerViews();
});
for (const id of ["view", "drawn"]) {
  on(id, "change", () => shown.analysis === byId("analysis").value && (clearErrors(), drawPicture()));
}
on("cancel", "click", () => running?.abort());
on("copy", "click", () => {
  const { analysis, request } = readForm();
  return copy(curlCommand(analysis, request, pictureOptions()), "curl command");
});
on("share", "click", () => {
  const state = encodeURIComponent(JSON.stringify({ ...readForm(), picture: pictureOptions() }));
  return copy(`${location.href.split("#")[0]}#${state}`, "link");
});
on("back", "click", () => {
  zoomedFrom.pop().forEach((axis, index) => setRange(index, [axis.from, axis.to]));
  return run();
});
enableZoom(guarded((ranges) => {
  zoomedFrom.push(shown.document.request.axes ?? [shown.document.request.axis]);
  ranges.forEach((ends, index) => setRange(index, ends));
  return run();
}));
byId("form").addEventListener("submit", (event) => {
  event.preventDefault();
  zoomedFrom.length = 0;
  guarded(run)().then(() => matchMedia("(max-width: 56rem)").matches && !document.querySelector(".error") && byId("output").scrollIntoView());
});
addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && byId("form").requestSubmit());
addEventListener("hashchange", changing(followLink));
changing(start)();
