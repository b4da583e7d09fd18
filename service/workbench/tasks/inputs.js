// The plain inputs that fields are made of.
//
// Each takes a field: its `label`, `pointer`, `schema` and `value`, and `set`, which gets the new value or undefined.

import { element, options } from "../dom.js";
import { inWords, numberIn } from "../notation.js";

const tooltip = (schema) => schema?.description?.replaceAll("`", "") ?? "";

export const labelled = ({ label, pointer, schema }, control) => element("label", { className: "field", pointer, title: tooltip(schema) }, label, control);

export const grouped = ({ label, pointer, schema }, ...children) => element("fieldset", { className: "field", pointer, title: tooltip(schema) }, element("legend", {}, label), ...children);

/** `read` makes the value from text that is not empty. */
export function textInput(field, read, text = field.value ?? "", tag = "input") {
  const input = element(tag, { value: text, placeholder: field.placeholder ?? field.schema?.default ?? "auto", spellcheck: false, autocomplete: "off" });
  input.addEventListener("input", () => field.set(input.value.trim() ? read(input.value.trim()) : undefined, { typing: true }));
  return labelled(field, input);
}

export const numberInput = (field) => textInput(field, numberIn);

/** `choices` are [value, label] pairs, whose values may be of any type. */
export function choice(field, choices) {
  const listed = field.value === undefined || choices.some(([value]) => value === field.value) ? choices : [...choices, [field.value]];
  const select = element("select", {}, ...options(listed.map(([value, label]) => [String(value), label])));
  select.selectedIndex = Math.max(0, listed.findIndex(([value]) => value === (field.value ?? field.schema?.default)));
  select.addEventListener("change", () => field.set(listed[select.selectedIndex][0]));
  return labelled(field, select);
}

export const withAuto = ({ schema }, choices) => ((schema.default ?? null) === null ? [[undefined, "auto"], ...choices] : choices);

export function listInput(field, read) {
  return textInput(field, (text) => text.split(/\s*[,;]\s*|\s+/).filter(Boolean).map(read), [field.value ?? []].flat().join(", "));
}

/** For anything else. Text that is not JSON is sent as it is, for the service to say what it wants. */
export function jsonInput(field) {
  const read = (text) => {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  };
  return textInput({ ...field, label: `${field.label} (JSON)`, placeholder: "auto" }, read, JSON.stringify(field.value) ?? "", "textarea");
}

/** A function that gives the field for each key of an object. An object with no values is left out. */
export function partsOf(field) {
  const whole = { ...field.value };
  return (key, extra = {}) => ({
    key,
    label: inWords(key),
    pointer: `${field.pointer}/${key}`,
    value: whole[key],
    set(value, how) {
      if (value === undefined) delete whole[key];
      else whole[key] = value;
      field.set(Object.keys(whole).length ? { ...whole } : undefined, how);
    },
    ...extra,
  });
}
