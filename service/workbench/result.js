// Shows a result: its picture, warnings, key numbers and downloads.

import { fetchResult } from "./api.js";
import { byId, element } from "./dom.js";
import { KEY_NUMBERS } from "./numbers.js";

export const FORMATS = ["png", "svg", "csv", "json", "npz"];
export const shown = { analysis: null, document: null, area: null };
let drawings = 0;

export function pictureOptions() {
  const options = { view: byId("view").value, variables: byId("drawn").value.trim() };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value));
}

export async function drawPicture() {
  const turn = ++drawings;
  const width = Math.max(320, byId("frame").clientWidth);
  const size = { width: 2 * width, height: 2 * Math.round(Math.max(0.62 * width, 320)), dpi: width < 600 ? 150 : 220 };
  byId("picture").classList.add("stale");
  const response = await fetchResult(shown.document.job, { format: "png", warnings: false, ...size, ...pictureOptions() });
  const blob = await response.blob();
  if (turn !== drawings) return;
  URL.revokeObjectURL(byId("picture").src);
  Object.assign(byId("picture"), { src: URL.createObjectURL(blob), alt: `The ${shown.analysis} result, drawn as ${byId("view").value}` });
  byId("picture").classList.remove("stale");
  const zoomable = ["bifurcation", "chart", "thresholds"].includes(shown.analysis);
  shown.area = zoomable ? JSON.parse(response.headers.get("Orbitry-Plot-Area")) : null;
  byId("frame").classList.toggle("zoomable", zoomable);
  byId("zoom-hint").hidden = !zoomable;
}

export async function showResult(analysis, document) {
  Object.assign(shown, { analysis, document, area: null });
  byId("result").hidden = false;
  byId("warnings").replaceChildren(...document.warnings.map((warning) => element("li", {}, warning)));
  const rows = KEY_NUMBERS[analysis]?.(document.result) ?? [];
  byId("numbers").replaceChildren(
    ...rows.map((row, index) => element("tr", {}, ...row.map((text) => element(index ? "td" : "th", { colSpan: row.length > 1 ? 1 : 9 }, text)))),
  );
  await drawPicture();
}

export async function download(format) {
  const blob = await (await fetchResult(shown.document.job, { format, ...pictureOptions() })).blob();
  const link = element("a", { href: URL.createObjectURL(blob), download: `${shown.analysis}.${format}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
