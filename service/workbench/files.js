// Files that are dropped or chosen: a model's text, or data to fit.

import { Problem } from "./api.js";

// A file does not name its code page, so the first is taken in which its equations read as mathematics.
const CODE_PAGES = ["windows-1252", "utf-8", "windows-1253", "shift_jis", "gb18030", "euc-kr", "macintosh"];
const COMMENT = /[#%].*|^\s*".*/gm;
const MATHEMATICS = /[\0-\x7f\xa0\u3000×÷·•²³¹µ–—−‘’′≤≥≠√]|(?<![A-Za-z]{2})[Α-Ωα-ω](?![a-z]{2})/g;
const LARGEST_FILE = 2 ** 23; // bytes; the browser's history takes no more

function decoded(bytes) {
  const zeros = [0, 1].map((parity) => bytes.filter((byte, index) => !byte && index % 2 === parity).length);
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  const wide = Math.max(...zeros) > bytes.length / 4 && (zeros[0] > zeros[1] ? "utf-16be" : "utf-16le");
  try {
    return new TextDecoder(marked || wide || "utf-8", { fatal: true }).decode(bytes);
  } catch {
    const readings = CODE_PAGES.map((page) => new TextDecoder(page).decode(bytes));
    return readings.find((text) => !text.replace(COMMENT, "").replace(MATHEMATICS, "")) ?? readings[0];
  }
}

/** Either `{data}`, or `{text, isXpp}`. A .txt file is a model if it holds an equation. */
export async function readFile(file) {
  if (file.size > LARGEST_FILE) throw new Problem(`${file.name} is over ${LARGEST_FILE / 2 ** 20} MB, which is too large for this page.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const suffix = file.name.toLowerCase().split(".").pop();
  const text = ["csv", "tsv", "xlsx", "xls"].includes(suffix) ? "" : decoded(bytes);
  if (text.includes("\0") || /^(\{\\rtf|%PDF)/.test(text)) {
    throw new Problem(`${file.name} is not plain text. Give a model as .txt or .ode, or data as .csv or .xlsx.`);
  }
  if (["ode", "json"].includes(suffix) || text.includes("=")) return { text, isXpp: suffix === "ode" };
  return { data: { name: file.name, base64: btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")) } };
}

export const asFile = ({ name, base64 }) => new File([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))], name);

export function acceptDrops(onFiles) {
  const holdsFiles = (event) => event.dataTransfer.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    onFiles([...event.dataTransfer.files]);
  });
}
