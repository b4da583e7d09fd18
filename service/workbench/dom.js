// Small helpers for the page. Text always goes in as text, never as HTML.

export const byId = (id) => document.getElementById(id);
export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** `pointer` is the part of a request that the element edits, so that an error can be shown beside it. */
export function element(tag, { pointer, ...properties } = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  if (pointer !== undefined) made.dataset.pointer = pointer;
  made.append(...children);
  return made;
}

export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);

/** Options from [value, label] pairs. */
export const options = (choices) => choices.map(([value, label]) => new Option(label ?? value, value));

/** Groups of options, from [label, choices] pairs. Empty groups are left out. */
export const optionGroups = (groups) =>
  groups.filter(([, choices]) => choices.length).map(([label, choices]) => element("optgroup", { label }, ...options(choices)));

/** Fill a list with notices, the doubts first. The style sheet makes those stand out, and keeps notes quiet. */
export function showNotices(id, notices) {
  const items = (severity) => notices.filter((each) => each.severity === severity).map(({ text }) => element("li", { className: severity }, text));
  byId(id).replaceChildren(...items("doubt"), ...items("note"));
}

export function setStatus(text) {
  byId("status").textContent = text;
}
