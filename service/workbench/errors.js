// Shows each error beside the field that its pointer names.

import { byId, element } from "./dom.js";

const CONTEXT = 30; // characters of a faulty line that are quoted on either side

export function clearErrors() {
  byId("failure").hidden = true;
  for (const note of document.querySelectorAll(".error")) note.remove();
  for (const control of document.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

function nearestField(pointer) {
  const fields = [...document.querySelectorAll("[data-pointer]")].filter((field) => `${pointer}/`.startsWith(`${field.dataset.pointer}/`));
  return fields.sort((a, b) => a.dataset.pointer.length - b.dataset.pointer.length).pop();
}

/** The line of the model's text that is at fault, with the place marked. */
function quotation(line, column) {
  const letters = [...(byId("text").value.split("\n")[line - 1] ?? "")];
  const part = (from, to) => letters.slice(Math.max(0, from), to).join("");
  const marked = element("mark", {}, letters[column - 1] ?? " ");
  return element("code", {}, part(column - 1 - CONTEXT, column - 1), marked, part(column, column + CONTEXT));
}

/** The focus stays where it is, since most errors come while someone is still typing. */
export function showErrors(problem) {
  clearErrors();
  Object.assign(byId("failure"), { textContent: problem.errors?.[0]?.detail ?? problem.message, hidden: false });
  (problem.errors ?? []).forEach((fault, index) => {
    const field = nearestField(fault.pointer);
    if (!field) return;
    const rest = fault.pointer.slice(field.dataset.pointer.length + 1).replace(/^(text|\d+)$/, "");
    const note = element("span", { className: "error", id: `error-${index}` }, rest ? `${rest}: ${fault.detail}` : fault.detail);
    const place = fault.pointer === "/model/text" && /line (\d+), column (\d+)/i.exec(fault.detail);
    if (place) note.append(quotation(Number(place[1]), Number(place[2])));
    field.append(note);
    const control = field.querySelector("input:not([type=range], [type=checkbox], :disabled), select, textarea");
    control?.setAttribute("aria-invalid", "true");
    control?.setAttribute("aria-describedby", note.id);
    field.closest("details")?.setAttribute("open", "");
    if (index === 0 && field.closest("aside") && !field.closest("aside").contains(document.activeElement)) note.scrollIntoView({ block: "nearest" });
  });
}

/** An action whose failure is shown on the page. */
export const guarded = (action) => async (...given) => {
  try {
    return await action(...given);
  } catch (problem) {
    showErrors(problem);
  }
};
