// The editor as a scene of the map, which hands gestures to the tool in use; and its keys.

import { byId } from "../dom.js";
import { boxOf } from "../geometry.js";
import { view } from "../map/view.js";
import { PAINTERS } from "./draw.js";
import { isOverSomething, removeCorner, shift } from "./selecting.js";
import { allShapes, commit, redo, removeSelected, rollBack, selected, state, undo, update } from "./state.js";
import { chooseTool, TOOLS } from "./tools.js";

/** @type {Scene} */
export const scene = {
  box() {
    const { bounds } = state.drawing.plan;
    const points = [...allShapes().flatMap((shape) => shape.points), ...(bounds ? [bounds.slice(0, 2), bounds.slice(2)] : [])];
    if (points.length < 2) points.push(...[-6, 6].map((step) => (points[0] ?? [6, 6]).map((value) => value + step)));
    return boxOf(points);
  },
  margin: () => (state.drawing.plan.image ? 12 : 36),
  draw: (canvas, context) => PAINTERS[canvas](context),
  tap(pixel, event) {
    const tool = TOOLS[state.tool];
    tool.tap?.(tool.place(view.toSite(pixel), event).point, event);
  },
  hover(pixel, event) {
    update({ hover: pixel && TOOLS[state.tool].place(view.toSite(pixel), event) });
    return Boolean(pixel) && state.tool === "select" && isOverSomething(view.toSite(pixel), event);
  },
  grab(start, press) {
    const drag = TOOLS[state.tool].grab?.(view.toSite(start), press);
    return drag && ((pixel, event) => {
      drag(view.toSite(pixel), event);
      update({ hover: null });
    });
  },
  drop(isDone) {
    if (isDone) return commit();
    state.selection = null;
    rollBack();
  },
  poke: (pixel, event) => state.tool === "select" && removeCorner(view.toSite(pixel), event),
  nudge(direction, far) {
    if (!selected()) return false;
    shift(selected(), direction.map((sign) => sign * (far ? 0.5 : 0.05)));
    commit();
    return true;
  },
};

export function cancel() {
  if (state.sketch.length || state.pixel) update({ sketch: [], pixel: null });
  else if (state.tool !== "select") chooseTool("select");
  else update({ selection: null });
}

/** @param {KeyboardEvent} event */
function actionOf(event) {
  const key = event.key.toLowerCase();
  if (key === "escape") return cancel;
  if (event.altKey) return null;
  if (event.ctrlKey || event.metaKey) return { z: event.shiftKey ? redo : undo, y: redo }[key];
  if (key === "enter") return event.target === byId("map") && TOOLS[state.tool].finish;
  if (key === "delete" || key === "backspace") return state.sketch.length ? undo : removeSelected;
  const tool = Object.keys(TOOLS).find((name) => TOOLS[name].key === key);
  return tool && (() => byId(`tool-${tool}`).click());
}

export function listenForKeys() {
  document.addEventListener("keydown", (event) => {
    const isTyping = /** @type {Element} */ (event.target).closest("input:not([type=checkbox], [type=radio]), select, dialog");
    const action = state.isShown && !isTyping && actionOf(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
}
