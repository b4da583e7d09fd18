// A slider and a box for each parameter and each start.

import { button, byId, element } from "../dom.js";
import { numberIn, rounded, symbol } from "../notation.js";
import { roundStep } from "../plot/scale.js";
import { VALUE_GROUPS, known, state } from "../state.js";

const MOST_ROWS = 60; // a network can have thousands of starts
const POSITIONS = 200;

/** A slider keeps the value's sign. An order stays on its side of 1, where the model changes its nature. */
function sliderRange(value, isOrder) {
  if (isOrder) return value > 1 ? { min: 1, max: 1.995, step: 0.005 } : { min: 0.05, max: 1, step: 0.005 };
  const reach = value ? roundStep(1.5 * Math.abs(value)) : 1;
  const step = roundStep(reach / POSITIONS);
  return value < 0 ? { min: -reach, max: -step, step } : { min: value ? step : 0, max: reach, step };
}

function row(group, name, onChange) {
  const own = String(rounded(known.reading[group][name], 12));
  const title = group === "initial" ? `${name}(0)` : name;
  const box = element("input", { id: `${group}-${name}`, name, autocomplete: "off", placeholder: own, value: state[group][name] ?? own });
  const slider = element("input", { type: "range", ariaLabel: `Slide ${title}` });
  const undo = button("↺", reset, { title: `Back to ${own}`, disabled: !Object.hasOwn(state[group], name) });

  function centre() {
    const value = numberIn(box.value);
    const held = typeof value === "number" ? value : Number(own);
    Object.assign(slider, sliderRange(held, group === "parameters" && known.reading.orders.includes(name)), { value: held });
  }

  function take(how) {
    undo.disabled = [own, ""].includes(box.value.trim());
    if (undo.disabled) delete state[group][name];
    else state[group][name] = box.value;
    onChange(how);
  }

  function typed() {
    centre();
    take({ typing: true, text: box.value });
  }

  function reset() {
    box.value = own;
    typed();
  }

  centre();
  box.addEventListener("input", typed);
  slider.addEventListener("input", () => {
    box.value = rounded(slider.valueAsNumber, 12);
    take({ sliding: true });
  });
  // Let go at an end, the slider gains room beyond it.
  slider.addEventListener("change", () => {
    if ([slider.min, slider.max].map(Number).includes(slider.valueAsNumber)) centre();
  });
  const label = element("label", { htmlFor: box.id, title }, group === "initial" ? `${symbol(name)}(0)` : symbol(name));
  return element("div", { className: "value", pointer: `/${group}/${name}` }, label, slider, box, undo);
}

export function showValues(onChange) {
  for (const group of VALUE_GROUPS) {
    const names = Object.keys(known.reading?.[group] ?? {});
    byId(group).replaceChildren(...names.slice(0, MOST_ROWS).map((name) => row(group, name, onChange)));
    if (names.length > MOST_ROWS) byId(group).append(element("p", { className: "hint" }, `Set the other ${names.length - MOST_ROWS} in the model's text.`));
  }
}

/** Values that are written in terms of others follow them. `request` is the service's echo. */
export function showDerivedValues(request) {
  for (const group of VALUE_GROUPS) {
    for (const box of byId(group).querySelectorAll("input[name]")) {
      const value = request[group]?.[box.name];
      if (typeof value !== "number" || Object.hasOwn(state[group], box.name) || box === document.activeElement) continue;
      box.value = box.previousElementSibling.value = rounded(value, 12);
    }
  }
}
