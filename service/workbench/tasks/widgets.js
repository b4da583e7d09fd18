// Fields that know the model: axes, bounds by name, and data.

import { button, byId, element } from "../dom.js";
import { numberIn, symbol } from "../notation.js";
import { known, state } from "../state.js";
import { around, parameterAxis, parametersOf, startAxis } from "./defaults.js";
import { choice, grouped, listInput, numberInput, partsOf, textInput } from "./inputs.js";
import { currentTask } from "./tasks.js";

const MOST_NAMES = 60;
const startNames = () => Object.keys(known.reading.initial).slice(0, MOST_NAMES);

export function axisField(field, optional = false) {
  const model = known.reading;
  const starts = currentTask().startsVary === false ? [] : startNames();
  const axes = new Map([
    ...(optional ? [["none", undefined]] : []),
    ...parametersOf(model).map((name) => [name, parameterAxis(model, name)]),
    ...starts.map((name) => [`${name}(0)`, startAxis(model, name)]),
  ]);
  const chosen = field.value && (field.value.parameter ?? `${field.value.initial}(0)`);
  const over = choice(
    { label: field.label, value: chosen, pointer: `${field.pointer}/parameter`, set: (name) => field.set(axes.get(name) && { ...axes.get(name), count: field.value?.count }, { rebuild: true }) },
    [...axes.keys()].map((name) => [name, symbol(name)]),
  );
  const part = partsOf(field);
  const ends = field.value?.values ? [listInput(part("values"), numberIn)] : ["from", "to", "count"].map((key) => numberInput(part(key)));
  return element("div", { className: "axis", pointer: field.pointer }, over, ...(field.value ? ends : []));
}

export function axesField(field) {
  const axes = [...(field.value ?? [])];
  const rows = ["Across", "Up"].map((label, index) => {
    const set = (axis, how) => field.set(Object.assign(axes, { [index]: axis }).filter(Boolean), how);
    return axisField({ label, pointer: `${field.pointer}/${index}`, value: axes[index], set }, index > 0);
  });
  return element("div", { pointer: field.pointer }, ...rows);
}

/** For each name that is ticked, a low and a high value. */
export function boundsField(field) {
  const starts = field.key === "controls" ? [] : startNames().map((name) => `${name}(0)`);
  const usual = field.key === "box" ? startNames() : [...parametersOf(known.reading), ...starts];
  const part = partsOf(field);
  const rows = [...new Set([...usual, ...Object.keys(field.value ?? {})])].map((name) => {
    const { pointer, value, set } = part(name);
    const tick = element("input", { type: "checkbox", checked: Boolean(value) });
    const ends = ["low", "high"].map((end, index) => element("input", { value: value?.[index] ?? "", placeholder: end, ariaLabel: `${name}, ${end}` }));
    const take = (how) => set(tick.checked ? ends.map((end) => numberIn(end.value) ?? null) : undefined, how);
    tick.addEventListener("change", () => {
      if (field.key !== "box") around(known.reading, name, 0.5, 2).forEach((end, index) => (ends[index].value ||= end));
      take();
    });
    const typed = () => {
      tick.checked = true;
      take({ typing: true });
    };
    for (const end of ends) end.addEventListener("input", typed);
    return element("div", { className: "bounds", pointer }, element("label", { title: name }, tick, symbol(name)), ...ends);
  });
  return grouped(field, ...rows);
}

/** An expression for each of some `names`. */
export function expressionsField(field, names, placeholder) {
  const part = partsOf(field);
  const inputs = [...new Set([...names, ...Object.keys(field.value ?? {})])].map((name) => textInput(part(name, { label: name, placeholder }), String));
  return grouped(field, element("div", { className: "pairs" }, ...inputs));
}

export function dataField(field) {
  const name = field.value ? "The data of the opened request" : (state.data?.name ?? "No data yet");
  const bar = element("div", { className: "bar" }, button("Choose data…", () => byId("file").click()), name);
  return element("div", { className: "field", pointer: field.pointer }, bar);
}
