// Shows each error beside the field that its pointer names.

import { byId, element } from "./dom.js";

export function clearErrors() {
  for (const note of document.querySelectorAll(".error")) note.remove();
  for (const control of document.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

function nearestField(pointer) {
  const fields = [...document.querySelectorAll("[data-pointer]")].filter(
    (field) => field.offsetParent && `${pointer}/`.startsWith(`${field.dataset.pointer}/`),
  );
  return fields.sort((a, b) => a.dataset.pointer.length - b.dataset.pointer.length).pop() ?? byId("status");
}

export function showErrors(problem) {
  clearErrors();
  const errors = problem.errors ?? [];
  byId("status").textContent = errors.length ? "See the message beside the marked field." : problem.message;
  errors.forEach(({ pointer, detail }, index) => {
    // A typed model's values are sent inside it, and edited outside it.
    const path = pointer.replace(/^\/model(?=\/(parameters|initial)\b)/, "");
    const field = nearestField(path);
    const rest = path.slice((field.dataset.pointer ?? "").length + 1);
    const note = element("span", { className: "error", id: `error-${index}`, role: "alert" }, rest ? `${rest}: ${detail}` : detail);
    field.append(note);
    const control = [...field.querySelectorAll("input, select, textarea")].find((each) => each.offsetParent);
    control?.setAttribute("aria-invalid", "true");
    control?.setAttribute("aria-describedby", note.id);
    if (index === 0) control?.focus();
  });
}
