// The key numbers of each analysis, as rows of a table. The first row is the heading.

function shown(value, digits = 6) {
  if (value === null || value === undefined) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return String(Number(value.toPrecision(digits)));
  if (Array.isArray(value)) return `[${value.map((item) => shown(item, digits)).join(", ")}]`;
  if (typeof value === "object") return Object.entries(value).slice(0, 12).map(([key, item]) => `${key} = ${shown(item, digits)}`).join(", ");
  return value;
}

const heading = (key) => key.replaceAll("_", " ");
const record = (result, ...keys) => [["quantity", "value"], ...keys.filter((key) => key in result).map((key) => [heading(key), shown(result[key])])];
const listing = (items, ...keys) => [keys.map(heading), ...items.map((item) => keys.map((key) => shown(item[key], key === "value" ? 11 : 6)))];

function tally(label, items) {
  const counts = new Map();
  for (const item of items.flat()) counts.set(item, (counts.get(item) ?? 0) + 1);
  return [[label, "points"], ...[...counts].map(([item, count]) => [item, String(count)])];
}

export const KEY_NUMBERS = {
  trajectory: (result) => record(result, "outcome", "final_state", "error_estimate", "reliable_until", "laws"),
  bifurcation: (result) => tally("outcome", result.outcomes),
  equilibria: (result) => [
    ...listing(result.equilibria, "state", "stability", "critical_order"),
    [result.complete ? "It is proven that there are no others." : "These were found by search, so there may be others."],
  ],
  thresholds: (result) => listing(result.thresholds, "type", "value", "criticality", "coefficient", "state"),
  lyapunov: (result) => record(result, "exponents", "errors", "memory", "outcome"),
  regime: (result) => record(result, "regime", "period", "largest_exponent", "exponent_error", "step_converged"),
  chart: (result) => (result.regimes ? tally("regime", result.regimes) : tally("outcome", result.outcomes)),
  synchronization: (result) => record(result, "synchronized", "transverse_exponent", "threshold", "stable_intervals", "laws"),
  control: (result) => listing(result.runs, "controller", "reached_target", "settling_time", "ise", "effort", "final_state"),
};
