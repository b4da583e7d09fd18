// Where work can start from: the catalogue, saved models, the papers' figures, and constructions on the present model.

import { getJson } from "../api.js";
import { byId, optionGroups, options } from "../dom.js";
import { known, state } from "../state.js";
import { completeModel } from "../tasks/request.js";

const PREDATOR_AND_PREY = `# Paste any model here
dx/dt = r*x*(1 - x/K) - a*x*y/(1 + x)
dy/dt = a*x*y/(1 + x) - m*y
K = 3.5, r = 1, a = 1, m = 0.5
x(0) = 2, y(0) = 0.5
`;
export const WELCOME = { model: { kind: "text", text: PREDATOR_AND_PREY }, task: "phase-plane" };

const CONSTRUCTIONS = {
  "A network of copies": { task: "synchronization", of: (node) => ({ kind: "network", node, graph: { type: "complete", nodes: 4 } }) },
  "A drive and its response": { task: "synchronization", of: (drive) => ({ kind: "drive-response", drive }) },
  "With a controller": {
    task: "series",
    of: (plant) => ({ kind: "controlled", plant, controller: { type: known.reading.discrete ? "pole-placement" : "backstepping" } }),
  },
  "Discretized, as a map": { task: "series", flowsOnly: true, of: (base) => ({ kind: "discretized", base, delay: 0 }) },
};

const sources = new Map(); // by the menu's values

export const sourceOf = (value) => structuredClone(sources.get(value));

export async function loadSources() {
  const [{ models }, { examples }] = await Promise.all([getJson("v1/models?limit=1000"), getJson("v1/examples")]);
  for (const entry of models) known.models.set(entry.id, entry);
  const choice = (value, label, work) => {
    sources.set(value, work);
    return [value, label];
  };
  const ofModel = (entry) => choice(entry.id, entry.name ?? entry.id, { model: entry.id });
  const papers = [...new Set(examples.map(({ id }) => id.split("/")[0]))];
  const figures = (paper) => examples.filter(({ id }) => id.startsWith(`${paper}/`)).map((each) => choice(each.id, each.title, each));
  byId("source").replaceChildren(
    ...options([["", "Open a model…"], choice("welcome", "A first example", WELCOME)]),
    ...optionGroups([
      ["Catalogue", models.filter((entry) => entry.source).map(ofModel)],
      ["Saved models", models.filter((entry) => !entry.source).map(ofModel)],
      ...papers.map((paper) => [paper, figures(paper)]),
    ]),
  );
}

/** Say where the model is from, and offer what can be built on it. */
export function showSource(note) {
  const entry = known.models.get(state.model);
  byId("about").textContent = [note, entry?.description, entry?.source && `Source: ${entry.source}.`].filter(Boolean).join(" ");
  const suited = Object.entries(CONSTRUCTIONS).filter(([, each]) => known.reading && !(each.flowsOnly && known.reading.discrete));
  byId("construction").replaceChildren(...options([["", "Build on this model…"], ...suited.map(([label]) => [label])]));
}

export function constructed(label) {
  const { task, of } = CONSTRUCTIONS[label];
  return { model: of(completeModel()), parameters: state.parameters, task };
}
