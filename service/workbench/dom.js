// Small helpers for the page. Text always goes in as text, never as HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Fill a select from [value, label] pairs, keeping its choice if that is still there. */
export function offer(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...choices.map(([value, label]) => new Option(label ?? value, value)));
  if (choices.some(([value]) => value === chosen)) select.value = chosen;
}

/** A field's text as a number. Other text is sent as it is, so that the service says what is wrong with it. */
export function numberIn(input) {
  const text = input.value.trim().replace("−", "-");
  if (text === "") return undefined;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}
