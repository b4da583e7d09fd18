// The user's work, as one object that is kept in the address, in the history and in the browser's storage.

const STORED = `orbitry ${location.pathname}`;
const LONGEST_LINKED_DATA = 30_000; // characters; mail and chat programs cut longer links
const ADDRESS_MILLISECONDS = 400; // Safari refuses more than 100 changes of address in 30 seconds

const blank = () => ({
  model: { kind: "text", text: "" }, // as a request gives it
  parameters: {}, // the text of each box that differs from the model's own value
  initial: {},
  task: "series",
  fields: {}, // by task: the request's fields that differ from the task's defaults
  picture: {}, // query parameters
  zoom: {}, // the ranges on view, and in `before` the fields as they were until zooming changed them
  data: null, // a file's `name` and its bytes in `base64`
  job: null, // the stored result of exactly this state
});

export const state = blank();
export const VALUE_GROUPS = ["parameters", "initial"]; // the same keys in the state, a reading and a request

/** What the service has said, which is asked again rather than kept. `reading` is its answer on the model. */
export const known = { reading: null, models: new Map(), analyses: new Map(), pictureFields: {}, formats: [] };

export function replaceWork(other) {
  for (const [key, value] of Object.entries(blank())) state[key] = other[key] ?? value;
}

export function link() {
  const data = state.data?.base64.length <= LONGEST_LINKED_DATA ? state.data : null;
  const given = Object.entries({ ...state, data }).filter(([, value]) => value && Object.keys(value).length);
  return `${location.href.split("#")[0]}#${encodeURIComponent(JSON.stringify(Object.fromEntries(given)))}`;
}

let timer = null;

function writeAddress() {
  clearTimeout(timer);
  timer = null;
  history.replaceState(state, "", link());
}

export function saveWork() {
  if (!history.state) writeAddress(); // from now on the work is the user's own, and no longer a link's
  timer ??= setTimeout(writeAddress, ADDRESS_MILLISECONDS);
  try {
    sessionStorage.setItem(STORED, JSON.stringify(state));
    localStorage.setItem(STORED, JSON.stringify(state));
  } catch {
    // Storage is full or forbidden. The address still holds the work.
  }
}

/** Call this before a change that Back should undo. */
export function addUndoStep() {
  writeAddress();
  history.pushState(state, "", link());
}

/** The work that the address stands for, or null. `fromLink` marks work that may be someone else's. */
export function workInAddress() {
  clearTimeout(timer);
  timer = null;
  if (history.state) return history.state;
  if (location.hash.length < 2) return null;
  try {
    return { ...JSON.parse(decodeURIComponent(location.hash.slice(1))), fromLink: true };
  } catch {
    throw new Error("This link is damaged, and was perhaps cut short. Ask for it again, or start with a model of your own.");
  }
}

/** The work to open the page with, or null. After a reload, the tab's storage is fresher than its address. */
export function lastWork() {
  const reloaded = performance.getEntriesByType("navigation")[0]?.type === "reload" && history.state;
  const kept = (storage) => JSON.parse(storage.getItem(STORED));
  return (reloaded && kept(sessionStorage)) || workInAddress() || kept(localStorage);
}
