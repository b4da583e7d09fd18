// Names and numbers, as people read and type them.

const LETTERS = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho - sigma tau upsilon phi chi psi omega";
const GREEK = new Map(
  LETTERS.split(" ").flatMap((word, index) => {
    const letter = String.fromCodePoint("α".codePointAt(0) + index);
    return [[word, letter], [word[0].toUpperCase() + word.slice(1), letter.toUpperCase()]];
  }),
);

/** beta is β, x1 is x₁, and x_lag1 is x(n−1). */
export function symbol(name) {
  const lag = /^(.+)_lag(\d+)$/.exec(name);
  if (lag) return `${symbol(lag[1])}(n−${lag[2]})`;
  const [, stem, digits = "", rest] = /^([A-Za-z]*)(?:_?(\d+)(?![A-Za-z\d]))?(.*)$/s.exec(name);
  if (!stem) return name;
  return (GREEK.get(stem) ?? stem) + [...digits].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("") + rest;
}

export const axisName = (axis) => (axis.parameter ? symbol(axis.parameter) : `${symbol(axis.initial)}(0)`);
export const rounded = (value, digits = 6) => Number(value.toPrecision(digits));

export function inWords(key) {
  const words = key.replace(/[-_]/g, " ");
  return words[0].toUpperCase() + words.slice(1);
}

export function printed(value, digits = 6) {
  if (value === null || value === undefined) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") {
    const short = rounded(value, digits);
    const extreme = short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7);
    return (extreme ? short.toExponential().replace("e+", "e") : String(short)).replaceAll("-", "−");
  }
  if (Array.isArray(value)) return `[${value.map((item) => printed(item, digits)).join(", ")}]`;
  if (typeof value !== "object") return value;
  return Object.entries(value).map(([key, item]) => `${symbol(key)}\u00a0=\u00a0${printed(item, digits)}`).join(", ");
}

/** A number or a fraction. Other text is kept as it is, so that the service reads it or says what is wrong. */
export function numberIn(typed) {
  const text = typed.trim().replaceAll("−", "-");
  if (text === "") return undefined;
  const parts = text.split("/").map((part) => (part.trim() ? Number(part) : NaN));
  const value = parts.length === 2 ? parts[0] / parts[1] : Number(text);
  return Number.isFinite(value) ? value : text;
}

/** The numbers of a list such as "0.7, 0.8, 0.9", or null if the text is no list. */
export function listIn(text) {
  const bare = text.trim().replace(/^[[{](.*)[\]}]$/, "$1").replace(/\s*\/\s*/g, "/");
  // Spaces alone part a list only if no sign follows them, as "1 -2" may be a difference.
  const items = bare.split(/\s*[,;]\s*|\s+(?=[\d.])/).filter(Boolean).map(numberIn);
  return items.length && /[,;\s]/.test(bare) && items.every((item) => typeof item === "number") ? items : null;
}
