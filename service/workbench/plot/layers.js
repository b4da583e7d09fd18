// The kinds of mark that a panel is made of. Each draws itself, and most can name the point nearest the cursor.
// A layer has `x` and `y`. With a `label` it is in the legend, and `name` or `describe(index)` is shown on hover.
// A `guide` is neither read on hover nor counted in the range of the axes.

import { printed } from "../notation.js";

// After Okabe and Ito, as in the service's own pictures.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#7f7f7f"];
export const colour = (index) => COLOURS[index % COLOURS.length];
export const [INK, GREY] = ["#10243e", "#8c8c8c"];
export const DASHED = [6, 4];

const FARTHEST = 1e6; // pixels; a canvas drops a path that goes much further
const clamped = (pixel) => Math.max(-FARTHEST, Math.min(FARTHEST, pixel));

function drawLine(context, { x, y }, layer) {
  Object.assign(context, { lineWidth: layer.width ?? 1.5, lineJoin: "bevel" });
  context.setLineDash(layer.dash ?? []);
  context.beginPath();
  let [lastX, lastY] = [NaN, NaN];
  for (let index = 0; index < layer.y.length; index++) {
    const [left, top] = [clamped(x.pixel(layer.x[index])), clamped(y.pixel(layer.y[index]))];
    if (Math.abs(left - lastX) + Math.abs(top - lastY) < 0.7) continue;
    if (Number.isNaN(lastX + lastY)) context.moveTo(left, top);
    else context.lineTo(left, top);
    [lastX, lastY] = [left, top];
  }
  context.stroke();
}

/** A pixel is painted once, however many points fall in it. */
function drawDots(context, { x, y }, { size, ...layer }) {
  const [columns, painted] = [context.canvas.width, new Uint8Array(context.canvas.width * context.canvas.height)];
  const density = context.getTransform().a;
  for (let index = 0; index < layer.y.length; index++) {
    const [left, top] = [x.pixel(layer.x[index]), y.pixel(layer.y[index])];
    const cell = Math.round(top * density) * columns + Math.round(left * density);
    if (!x.holds(left) || !y.holds(top) || painted[cell]) continue;
    painted[cell] = 1;
    context.fillRect(left - size / 2, top - size / 2, size, size);
  }
}

function drawMarkers(context, { x, y }, { radius = 4.5, ...layer }) {
  context.lineWidth = 1.5;
  const taken = []; // by captions, of which one that would overlap another is left to hovering
  layer.y.forEach((value, index) => {
    const [left, top] = [x.pixel(layer.x[index]), y.pixel(value)];
    context.fillStyle = layer.hollow ? "#fff" : layer.colour;
    context.beginPath();
    context.arc(left, top, radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
    context.fillStyle = INK;
    if (!layer.captions || !x.holds(left) || !y.holds(top)) return;
    const { width } = context.measureText(layer.captions[index]);
    const [start, line] = [Math.min(left + radius + 3, x.pixels[1] - width - 2), Math.max(top - radius - 2, y.pixels[1] + 12)];
    if (taken.some((other) => Math.abs(other.line - line) < 13 && start < other.end && other.start < start + width)) return;
    taken.push({ start, line, end: start + width });
    context.fillText(layer.captions[index], start, line);
  });
}

/** Arrows of one length, along the vectors (`u`, `v`). */
function drawArrows(context, { x, y }, layer) {
  const [half, barb] = [7, 4];
  context.beginPath();
  layer.x.forEach((value, index) => {
    if (!layer.u[index] && !layer.v[index]) return;
    const angle = Math.atan2(layer.v[index] * y.slope, layer.u[index] * x.slope);
    const from = ([left, top], length, turn = 0) => [left + length * Math.cos(angle + turn), top + length * Math.sin(angle + turn)];
    const tip = from([x.pixel(value), y.pixel(layer.y[index])], half);
    for (const end of [from(tip, -2 * half), from(tip, -barb, 0.5), from(tip, -barb, -0.5)]) {
      context.moveTo(...tip);
      context.lineTo(...end);
    }
  });
  context.stroke();
}

/** The area that the outline (`x`, `y`) encloses. */
function drawArea(context, { x, y }, layer) {
  context.beginPath();
  layer.x.forEach((value, index) => context.lineTo(clamped(x.pixel(value)), clamped(y.pixel(layer.y[index]))));
  context.fill();
}

/** Full-height stripes, from each of `x` to the same of `to`. */
function drawStripes(context, { x, y }, layer) {
  layer.x.forEach((value, index) => {
    const [left, right] = [value, layer.to[index]].map((end) => Math.round(clamped(x.pixel(end)))).sort((a, b) => a - b);
    context.fillRect(left, y.pixels[1], Math.max(1, right - left), y.pixels[0] - y.pixels[1]);
  });
}

/** Where the cells around rising or falling values meet. */
export function edges(values) {
  if (values.length === 1) return [-0.05, 0.05].map((share) => values[0] + share * (Math.abs(values[0]) || 1));
  const middles = values.slice(1).map((value, index) => (value + values[index]) / 2);
  return [2 * values[0] - middles[0], ...middles, 2 * values.at(-1) - middles.at(-1)];
}

/** A grid over `x` and `y`, in the colours `paint(i, j)`. */
function drawCells(context, { x, y }, layer) {
  const [lefts, tops] = [edges(layer.x).map((edge) => Math.round(x.pixel(edge))), edges(layer.y).map((edge) => Math.round(y.pixel(edge)))];
  for (let i = 0; i < layer.x.length; i++) {
    for (let j = 0; j < layer.y.length; j++) {
      context.fillStyle = layer.paint(i, j);
      context.fillRect(lefts[i], tops[j], lefts[i + 1] - lefts[i], tops[j + 1] - tops[j]);
    }
  }
}

export const nearestIndex = (values, wanted) =>
  values.reduce((best, value, index) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? index : best), 0);

function nearestCell({ x, y }, layer, left, top) {
  const [i, j] = [nearestIndex(layer.x, x.value(left)), nearestIndex(layer.y, y.value(top))];
  return { distance: 0, x: layer.x[i], y: layer.y[j], note: layer.describe(i, j) };
}

function nearestPoint({ x, y }, layer, left, top) {
  let [best, least] = [0, Infinity];
  for (let index = 0; index < layer.y.length; index++) {
    const square = (x.pixel(layer.x[index]) - left) ** 2 + (y.pixel(layer.y[index]) - top) ** 2;
    if (square < least) [best, least] = [index, square];
  }
  // A marker wins over the curve that it lies on.
  const distance = Math.sqrt(least) - (layer.kind === "markers" ? 6 : 0);
  return { distance, x: layer.x[best], y: layer.y[best], name: layer.name, note: layer.describe?.(best) ?? layer.label };
}

export const KINDS = {
  line: { draw: drawLine, nearest: nearestPoint },
  dots: { draw: drawDots, nearest: nearestPoint },
  markers: { draw: drawMarkers, nearest: nearestPoint },
  cells: { draw: drawCells, nearest: nearestCell },
  arrows: { draw: drawArrows },
  area: { draw: drawArea },
  stripes: { draw: drawStripes },
};

const REACH = 20; // pixels within which the cursor takes a point's values and not its own

/** What to say of a place in a frame: the nearest point's values if there is one, or else the cursor's. */
export function readOut(frame, left, top) {
  const found = frame.panel.layers.filter(({ guide }) => !guide).flatMap((layer) => KINDS[layer.kind].nearest?.(frame, layer, left, top) ?? []);
  const cursor = { distance: REACH, x: frame.x.value(left), y: frame.y.value(top) };
  const point = found.reduce((best, each) => (each.distance < best.distance ? each : best), cursor);
  const stated = (axis, name, value) => (axis.names ? [] : `${name || "value"} = ${printed(value, 7)}`);
  const { x, y } = frame.panel;
  const values = [stated(x, x.label, point.x), stated(y, point.name ?? y.label, point.y)].flat().join(", ");
  return [point.note, values].filter(Boolean).join("\n");
}
