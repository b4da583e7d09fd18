// Dragging across the picture chooses a region of its axes.

import { byId } from "./dom.js";
import { shown } from "./result.js";

const SMALLEST = 0.01; // of the picture; anything less is a click

/** Ends that are as round as the region's width allows, and inside the range that was computed. */
function tidy(ends, axis) {
  const known = axis.values ?? [axis.from, axis.to];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const decimals = Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(high - low))));
  return [Math.max(Number(low.toFixed(decimals)), Math.min(...known)), Math.min(Number(high.toFixed(decimals)), Math.max(...known))];
}

/** `onChosen` gets [from, to] for each axis. */
export function enableZoom(onChosen) {
  const frame = byId("frame");
  const selection = byId("selection");
  const axes = () => shown.document.request.axes ?? [shown.document.request.axis];
  let start = null;

  function region(event) {
    const outline = frame.getBoundingClientRect();
    const [left, top, right, bottom] = shown.area.box;
    const x = Math.min(right, Math.max(left, (event.clientX - outline.left) / outline.width));
    const y = Math.min(bottom, Math.max(top, (event.clientY - outline.top) / outline.height));
    start ??= { x, y };
    const rows = axes().length > 1 ? [Math.min(start.y, y), Math.max(start.y, y)] : [top, bottom];
    return [[Math.min(start.x, x), Math.max(start.x, x)], rows];
  }

  function finish() {
    start = null;
    selection.hidden = true;
  }

  frame.addEventListener("pointerdown", (event) => {
    if (!shown.area || event.button) return;
    frame.setPointerCapture(event.pointerId);
    region(event);
  });
  frame.addEventListener("pointermove", (event) => {
    if (!start) return;
    const [[left, right], [top, bottom]] = region(event);
    const shares = { left, top, width: right - left, height: bottom - top };
    for (const [side, share] of Object.entries(shares)) selection.style[side] = `${100 * share}%`;
    selection.hidden = false;
  });
  frame.addEventListener("pointercancel", finish);
  frame.addEventListener("pointerup", (event) => {
    if (!start) return;
    const [columns, rows] = region(event);
    finish();
    if (columns[1] - columns[0] < SMALLEST || rows[1] - rows[0] < SMALLEST) return;
    const { box: [left, top, right, bottom], x, y } = shown.area;
    const ranges = [
      columns.map((at) => x[0] + ((at - left) / (right - left)) * (x[1] - x[0])),
      rows.map((at) => y[0] + ((bottom - at) / (bottom - top)) * (y[1] - y[0])),
    ];
    onChosen(axes().map((axis, index) => tidy(ranges[index], axis)));
  });
}
