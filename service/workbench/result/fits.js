// What a fit gives back to the page: the names of the data's columns, and estimates to carry on with.

import { Problem } from "../api.js";
import { button, byId } from "../dom.js";
import { guarded, showErrors } from "../errors.js";
import { known, state } from "../state.js";
import { setColumns } from "../tasks/form.js";
import { fieldsOf } from "../tasks/tasks.js";
import { shown } from "./display.js";

/** The service lists them when it cannot tell what they measure. The time is by default the first. */
function columnsIn({ errors = [] }) {
  const [example, listed] = (errors.find(({ pointer }) => pointer === "/observe")?.detail ?? "").split("columns are ");
  const columns = listed && [...listed.matchAll(/"([^"]*)"/g)].map(([, name]) => name);
  const time = fieldsOf().time_column ?? columns?.[0];
  return columns && columns.filter((name) => name !== time || example.includes(`"${name}"`));
}

function valuesOf(estimates) {
  const values = { parameters: {}, initial: {} };
  for (const [name, value] of Object.entries(estimates)) values[name.endsWith("(0)") ? "initial" : "parameters"][name.replace("(0)", "")] = value;
  return values;
}

/** `onColumns` rebuilds the form, and `onEstimates` gets `parameters` and `initial`. */
export function setUpFits({ onColumns, onEstimates }) {
  byId("output").addEventListener("finished", guarded(({ detail: problem }) => {
    if (state.task !== "fit") return;
    const { data, estimates } = problem ? {} : shown.answer.result;
    const columns = problem ? columnsIn(problem) : data.columns.filter((name) => name !== data.time_column);
    // A form that is being typed in is left alone.
    if (columns && !document.activeElement.matches("#settings input") && setColumns(columns)) onColumns();
    if (!problem) byId("numbers").firstChild.after(button("Use these estimates", guarded(() => onEstimates(valuesOf(estimates)))));
    else if (columns) {
      const name = known.reading.variables.at(-1);
      showErrors(Problem.at("/observe", `Say what a column measures: a variable such as ${name}, an expression, or increase(${name}) for counts since the row before.`));
    }
  }));
}
