// The key numbers of a result, as tables. The first row of each is its heading.

import { element } from "../dom.js";
import { inWords, printed, symbol } from "../notation.js";

const MOST_ROWS = 40;
const LONGEST_CELL = 300;

const has = (object, key) => object[key] !== undefined && object[key] !== null;

/** A row for each key that the result has. */
const record = (result, ...keys) => [[], ...keys.filter((key) => has(result, key)).map((key) => [inWords(key), printed(result[key], /error/.test(key) ? 2 : 6)])];

/** A row for each item, or the text `nothing` if there is none. */
function listing(items, nothing, ...keys) {
  const used = keys.filter((key) => items.some((item) => has(item, key)));
  const cell = (item, key) => (has(item, key) ? printed(item[key], key === "value" ? 9 : 5) : "");
  return items.length ? [used.map(inWords), ...items.map((item) => used.map((key) => cell(item, key)))] : [[], [nothing]];
}

function tally(label, items) {
  const counts = new Map();
  for (const item of items.flat()) counts.set(item, (counts.get(item) ?? 0) + 1);
  return [[label, "Points"], ...[...counts].map(([item, count]) => [item, String(count)])];
}

/** A row for each name, from columns that are objects by name. */
function byName(columns) {
  const filled = Object.entries(columns).filter(([, values]) => values);
  const names = Object.keys(filled[0]?.[1] ?? {});
  return [["", ...filled.map(([heading]) => heading)], ...names.map((name) => [symbol(name), ...filled.map(([, values]) => printed(values[name], 4))])];
}

const equilibria = (result) => listing(result.equilibria, "No equilibrium was found.", "state", "stability", "type");
const thresholds = (result) => listing(result.thresholds, "No threshold lies in this range.", "type", "value", "criticality", "period");

const TABLES = {
  trajectory: (result) => [record(result, "outcome", "final_state", "error_estimate", "reliable_until", "laws")],
  compare: (result) => {
    const end = (index) => Object.fromEntries(Object.entries(result.states).map(([name, rows]) => [name, rows[index].at(-1)]));
    return [[["Value", "At the end"], ...result.values.map((value, index) => [printed(value), result.outcomes[index] === "ok" ? printed(end(index), 5) : result.outcomes[index]])]];
  },
  "phase-plane": (result) => [equilibria(result), ...(Object.keys(result.held ?? {}).length ? [record(result, "held")] : [])],
  equilibria: (result) => [
    equilibria(result),
    ...(result.kind === "caputo" && result.equilibria.length ? [listing(result.equilibria, "", "state", "critical_order")] : []),
    [[], [result.complete ? "It is proven that there are no others." : "These were found by search, so there may be others."]],
  ],
  thresholds: (result) => [thresholds(result)],
  cycles: ({ thresholds: own, equilibria }) => [thresholds({ thresholds: [...equilibria.thresholds, ...own.filter(({ branch }) => branch !== null)] })],
  boundaries: (result) => [listing(result.points, "No special point lies in this region.", "type", "values")],
  bifurcation: (result) => [tally("Outcome", result.outcomes)],
  chart: ({ attractors, regimes, outcomes }) => {
    if (attractors) return [listing(attractors, "", "id", "regime", "share")];
    return [regimes ? tally("Regime", regimes) : tally("Outcome", outcomes)];
  },
  lyapunov: (result) => [record(result, "exponents", "errors", "memory", "outcome")],
  regime: (result) => [record(result, "regime", "period", "cycle_time", "largest_exponent", "exponent_error", "step_converged")],
  synchronization: (result) => [record(result, "synchronized", "transverse_exponent", "threshold", "stable_intervals", "laws")],
  control: (result) => [listing(result.runs, "", "controller", "reached_target", "settling_time", "effort")],
  "reproduction-number": (result) => [record({ ...result, R0: result.value, without_disease: result.state }, "R0", "formula", "without_disease", "new_infections"), byName({ Elasticity: result.indices })],
  sensitivity: (result) => [byName({ PRCC: result.prcc, "Sobol first": result.sobol_first, "Sobol total": result.sobol_total })],
  fit: (result) => {
    const others = Object.fromEntries((result.solutions ?? []).map(({ estimates }, index) => [`Solution ${index + 1}`, estimates]).slice(1));
    return [byName({ Estimate: result.estimates, ...others, "95% interval": result.intervals }), record({ SSE: result.sse, AIC: result.aic, rows_read: result.data?.rows }, "SSE", "AIC", "rows_read")];
  },
};

/** For any other analysis, whatever is short. */
function anyTables(result) {
  const isShort = (value) => typeof value !== "object" || (Object.keys(value ?? {}).length <= 12 && Object.values(value ?? {}).every((item) => typeof item !== "object"));
  return [record(result, ...Object.keys(result).filter((key) => key !== "kind" && isShort(result[key])))];
}

export function tablesOf(analysis, result) {
  const row = (tag) => (cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text)));
  return (TABLES[analysis] ?? anyTables)(result).map(([heading, ...rows]) => {
    const rest = rows.length > MOST_ROWS ? [[`The CSV has ${rows.length - MOST_ROWS} more.`]] : [];
    return element("table", {}, row("th")(heading), ...[...rows.slice(0, MOST_ROWS), ...rest].map(row("td")));
  });
}
