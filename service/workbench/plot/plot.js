// Draws a scene on a canvas.
//
// A scene has `panels`, stacked over one x axis or else `across`. A panel has `layers`, and the axes `x` and `y`, each
// with a `label` and perhaps a `range`, `log`, or `names` for the places 0, 1, 2… A scene may instead be an `image`.

import { element } from "../dom.js";
import { printed } from "../notation.js";
import { INK, KINDS } from "./layers.js";
import { Scale, extent, padded } from "./scale.js";

const FONT = "12px system-ui, sans-serif";
const SPACE = { left: 68, right: 18, top: 8, bottom: 40, between: 10 };
const UPRIGHT_LABEL = 24; // pixels; a wider label is turned on its side
const TICK_GAP = { x: 60, y: 26 };

function rangeOf(panel, side, zoomed) {
  const { range, log, tight } = panel[side];
  const chosen = zoomed ?? range;
  if (chosen && chosen[0] !== chosen[1] && !(log && Math.min(...chosen) <= 0)) return chosen;
  const lists = panel.layers.filter((layer) => !layer.guide).map((layer) => layer[side] ?? []);
  return padded(extent(lists, log), log, tight ? 0.005 : undefined);
}

function frames(scene, zoom, width, height) {
  const count = scene.panels.length;
  const [wide, tall] = [width / count, (height - SPACE.top - SPACE.bottom + SPACE.between) / count];
  return scene.panels.map((panel, index) => {
    const columns = scene.across ? [index * wide + SPACE.left, (index + 1) * wide - SPACE.right] : [SPACE.left, width - SPACE.right];
    const top = SPACE.top + (scene.across ? 0 : index * tall);
    const rows = [scene.across ? height - SPACE.bottom : top + tall - SPACE.between, top];
    const stretch = panel.sameUnits && !zoom.x ? (columns[1] - columns[0]) / (rows[0] - rows[1]) : 1; // so that a circle is round
    const x = new Scale(rangeOf(panel, "x", zoom.x).map((end) => stretch * end), columns, panel.x.log);
    const y = new Scale(rangeOf(panel, "y", zoom.y?.[index]), rows, panel.y.log);
    return { x, y, panel, index, lowest: scene.across || index === count - 1 };
  });
}

function ticks(frame, side) {
  const { names } = frame.panel[side];
  const marks = names?.map((name, place) => [place, name]) ?? frame[side].ticks(TICK_GAP[side]).map((tick) => [tick, printed(tick, 12)]);
  return marks.map(([value, text]) => [Math.round(frame[side].pixel(value)) + 0.5, text]);
}

function drawAxes(context, frame) {
  const [[left, right], [bottom, top]] = [frame.x.pixels, frame.y.pixels];
  Object.assign(context, { strokeStyle: "#e8ecf1", fillStyle: INK, textAlign: "center", textBaseline: "middle" });
  context.beginPath();
  for (const [pixel, text] of ticks(frame, "x")) {
    context.moveTo(pixel, top);
    context.lineTo(pixel, bottom);
    if (frame.lowest) context.fillText(text, pixel, bottom + 12);
  }
  context.textAlign = "right";
  for (const [pixel, text] of ticks(frame, "y")) {
    context.moveTo(left, pixel);
    context.lineTo(right, pixel);
    context.fillText(text, left - 5, pixel, SPACE.left - 22);
  }
  context.stroke();
  Object.assign(context, { strokeStyle: "#8796a8", textAlign: "center", font: FONT.replace("12px", "14px") });
  context.strokeRect(Math.round(left) - 0.5, Math.round(top) - 0.5, Math.round(right - left) + 1, Math.round(bottom - top) + 1);
  if (frame.lowest) context.fillText(frame.panel.x.label, (left + right) / 2, bottom + 30);
  context.translate(left - SPACE.left + 9, (top + bottom) / 2);
  if (context.measureText(frame.panel.y.label).width > UPRIGHT_LABEL) context.rotate(-Math.PI / 2);
  context.fillText(frame.panel.y.label, 0, 0, bottom - top);
}

function drawLayer(context, frame, layer) {
  const [[left, right], [bottom, top]] = [frame.x.pixels, frame.y.pixels];
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.clip();
  context.fillStyle = context.strokeStyle = layer.colour ?? INK;
  KINDS[layer.kind].draw(context, frame, layer);
}

/** One of the service's pictures. `area` says where its first plot lies, so that it too can be read and zoomed. */
function drawImage(context, { image, area }, width, height) {
  const shrink = Math.min(width / image.width, height / image.height);
  const [wide, tall] = [shrink * image.width, shrink * image.height];
  context.imageSmoothingQuality = "high";
  context.drawImage(image, 0, 0, wide, tall);
  if (!area) return [];
  const [left, top, right, bottom] = area.box;
  const [x, y] = [new Scale(area.x, [left * wide, right * wide]), new Scale(area.y, [bottom * tall, top * tall])];
  return [{ x, y, index: 0, panel: { x: { label: "across" }, y: { label: "up" }, layers: [] } }];
}

function legendEntry({ kind, label, colour, dash, hollow }) {
  const key = element("i", { className: ["key", kind, dash && "dashed", hollow && "hollow"].filter(Boolean).join(" ") });
  key.style.color = colour ?? INK;
  return element("li", {}, key, label);
}

export class Plot {
  constructor(host) {
    this.canvas = element("canvas", { role: "img" });
    this.legend = element("ul", { className: "legend" });
    this.paper = element("div", { className: "paper" }, this.canvas);
    Object.assign(this, { scene: null, zoom: {}, frames: [] });
    host.append(this.legend, this.paper);
    new ResizeObserver(() => this.draw()).observe(this.paper);
  }

  /** `zoom` may hold a range for `x`, and in `y` one for each panel's number. */
  show(scene, zoom = {}) {
    Object.assign(this, { scene, zoom });
    const entries = [...(scene?.legend ?? []), ...(scene?.panels ?? []).flatMap((panel) => panel.layers)].filter((layer) => layer.label);
    this.legend.replaceChildren(...[...new Map(entries.map((entry) => [entry.label, entry])).values()].map(legendEntry));
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.paper;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.frames = [];
    if (!this.scene || !width || !height) return;
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = FONT;
    if (this.scene.image) {
      this.frames = drawImage(context, this.scene, width, height);
      return;
    }
    const withOwnStyle = (drawing, ...given) => {
      context.save();
      drawing(context, ...given);
      context.restore();
    };
    this.frames = frames(this.scene, this.zoom, width, height);
    for (const frame of this.frames) {
      withOwnStyle(drawAxes, frame);
      for (const layer of frame.panel.layers) withOwnStyle(drawLayer, frame, layer);
    }
  }
}
