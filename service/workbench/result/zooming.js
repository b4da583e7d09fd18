// What zooming and clicking do to the work.

import { byId } from "../dom.js";
import { guarded } from "../errors.js";
import { trackPointer } from "../plot/pointer.js";
import { addUndoStep, saveWork, state } from "../state.js";
import { fieldsOf, setFields } from "../tasks/tasks.js";
import { plot, shown } from "./display.js";
import { showInset } from "./inset.js";
import { isStale, redraw } from "./runner.js";

/** `onFields` is called once the task's fields have been changed. */
export function setUpZooming(onFields) {
  let wheeling = false;

  function change(fields, how) {
    const own = state.fields[state.task] ?? {};
    state.zoom.before = { ...Object.fromEntries(Object.keys(fields).map((key) => [key, own[key] ?? null])), ...state.zoom.before };
    setFields(fields);
    onFields(how);
  }

  function zoom({ x, y, panel, gradual = false }) {
    if (shown.task !== state.task || plot.scene.across) return;
    if (!(gradual && wheeling)) addUndoStep(); // a turn of the wheel is one step back, and not twenty
    wheeling = gradual;
    const fields = plot.scene.rezoom?.({ x, y }, fieldsOf()) ?? {};
    const axes = fields.axes ?? (fields.axis ? [fields.axis] : []);
    const [across, up] = [x, y].map((range, index) => (range && axes[index]?.from !== undefined ? [axes[index].from, axes[index].to] : range));
    if (across) state.zoom.x = across;
    if (up) state.zoom.y = { ...state.zoom.y, [panel]: up };
    if (!plot.scene.image) plot.show(plot.scene, state.zoom);
    byId("reset").disabled = false;
    if (Object.keys(fields).length) return change(fields, { typing: gradual });
    saveWork();
    if (plot.scene.image) redraw({ gradual });
  }

  async function pick(x, y) {
    if (shown.task !== state.task) return;
    const { fields, orbit, mark } = plot.scene.pick?.(x, y, fieldsOf()) ?? {};
    if (fields) {
      addUndoStep();
      change(fields, {});
    } else if (orbit && !isStale()) {
      const panels = plot.scene.panels.map((panel) => ({ ...panel, layers: [...panel.layers.filter((layer) => !layer.isMark), { ...mark, isMark: true }] }));
      plot.show({ ...plot.scene, panels }, state.zoom);
      await showInset(orbit);
    }
  }

  trackPointer(plot, { onZoom: guarded(zoom), onPick: guarded(pick) });

  byId("zoom-out").addEventListener("click", guarded(() => {
    const [frame, ...others] = plot.frames;
    const y = others.length ? undefined : frame.y.widened(2);
    if (!y) delete state.zoom.y;
    zoom({ x: frame.x.widened(2), y, panel: 0 });
  }));

  byId("reset").addEventListener("click", guarded(() => {
    addUndoStep();
    const { before } = state.zoom;
    state.zoom = {};
    for (const [key, value] of Object.entries(before ?? {})) {
      if (value === null) delete state.fields[state.task]?.[key];
      else setFields({ [key]: value });
    }
    saveWork();
    return before ? onFields({}) : redraw();
  }));
}
