// The mouse on a plot: hovering reads values, a click picks a point, and a drag or the wheel zooms.

import { element } from "../dom.js";
import { readOut } from "./layers.js";

const DRAG_PIXELS = 6; // pixels; a shorter drag is a click, and a thinner one leaves that direction as it was
const WHEEL_PIXELS_TO_DOUBLE = 400;

/** `onPick` gets a point's x and y. `onZoom` gets the ranges `x` and `y`, of which one may be missing, and the `panel`. */
export function trackPointer(plot, { onPick, onZoom } = {}) {
  const tip = element("output", { className: "tip", hidden: true });
  const box = element("div", { className: "selection", hidden: true });
  const { canvas } = plot;
  plot.paper.append(tip, box);
  let drag = null;

  function place(event) {
    const outline = canvas.getBoundingClientRect();
    const [left, top] = [event.clientX - outline.left, event.clientY - outline.top];
    return { left, top, frame: plot.frames.find(({ x, y }) => x.holds(left) && y.holds(top)) };
  }

  /** The drag's extent in pixels along x and y, or null where it has none. */
  function dragged(event) {
    const now = place(event);
    return [["x", "left"], ["y", "top"]].map(([side, key]) => {
      const { pixels } = drag.frame[side];
      const end = Math.max(Math.min(...pixels), Math.min(Math.max(...pixels), now[key]));
      return Math.abs(end - drag[key]) < DRAG_PIXELS ? null : [drag[key], end].sort((a, b) => (a - b) * (pixels[1] - pixels[0]));
    });
  }

  function hover({ left, top, frame }) {
    tip.hidden = !frame;
    if (!frame) return;
    tip.textContent = readOut(frame, left, top);
    tip.style.left = `${Math.max(0, Math.min(left + 14, canvas.clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${top < tip.offsetHeight + 10 ? top + 20 : top - tip.offsetHeight - 10}px`;
  }

  function finish() {
    drag = null;
    box.hidden = tip.hidden = true;
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button || !onZoom || !place(event).frame) return;
    drag = place(event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return hover(place(event));
    const spans = dragged(event);
    const [[left, right], [bottom, top]] = [spans[0] ?? drag.frame.x.pixels, spans[1] ?? drag.frame.y.pixels];
    for (const [side, size] of Object.entries({ left, top, width: right - left, height: bottom - top })) box.style[side] = `${size}px`;
    tip.hidden = true;
    box.hidden = !spans.some(Boolean);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!drag) return;
    const [{ frame, left, top }, [columns, rows]] = [drag, dragged(event)];
    finish();
    if (!columns && !rows) return onPick(frame.x.value(left), frame.y.value(top));
    onZoom({ x: columns?.map((pixel) => frame.x.value(pixel)), y: rows?.map((pixel) => frame.y.value(pixel)), panel: frame.index });
  });
  canvas.addEventListener("pointercancel", finish);
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  canvas.addEventListener("wheel", (event) => {
    const { left, top, frame } = place(event);
    // Where the page itself scrolls, the wheel is left to do that.
    if (!frame || !onZoom || (document.documentElement.scrollHeight > innerHeight && !event.ctrlKey)) return;
    event.preventDefault();
    const factor = 2 ** Math.max(-1, Math.min(1, event.deltaY / WHEEL_PIXELS_TO_DOUBLE));
    onZoom({ x: frame.x.widened(factor, left), y: frame.y.widened(factor, top), panel: frame.index, gradual: true });
  }, { passive: false });
}
