// Mouse, touch and keyboard on the map. What the scene does not take moves the view.

import { byId } from "../dom.js";
import { distance } from "../geometry.js";
import { view } from "./view.js";

const ZOOM_STEP = 1.5;
const PAN_STEP = 60;
const TAP_SLACK = 6; // pixels that a tap may move
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** @param {HTMLElement} surface @param {import("./map.js").SiteMap} map */
export function listenForGestures(surface, map) {
  /** @type {Map<number, Point>} */
  const pointers = new Map();
  /** @type {{pixel: Point, event: PointerEvent, moved: boolean, drag?: Drag}} */
  let press = null;
  const pixelOf = ({ clientX, clientY }) => {
    const { left, top } = surface.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const release = (isDone) => {
    if (press?.drag) map.scene.drop(isDone);
    press = null;
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button > 1) return;
    surface.focus({ preventScroll: true }); // first, so that a field being typed in is taken in
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pixelOf(event));
    release(false);
    if (pointers.size === 1) press = { pixel: pixelOf(event), event, moved: event.button === 1 };
  });
  surface.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), pixelOf(event)];
    if (!before) return surface.classList.toggle("pointing", Boolean(map.scene?.hover(now, event)));
    if (press && !press.moved) {
      if (distance(now, press.pixel) < TAP_SLACK) return;
      Object.assign(press, { moved: true, drag: map.scene?.grab?.(press.pixel, press.event) });
    }
    pointers.set(event.pointerId, now);
    const other = [...pointers.values()].find((pixel) => pixel !== now);
    if (other) view.zoom(Math.max(1, distance(now, other)) / Math.max(1, distance(before, other)), other);
    else if (press?.drag) press.drag(now, event);
    else view.pan(now[0] - before[0], now[1] - before[1]);
  });
  surface.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (press && !press.moved) map.scene?.tap(press.pixel, event);
    release(true);
  });
  surface.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId) && release(false));
  surface.addEventListener("pointerleave", (event) => map.scene?.hover(null, event));
  for (const type of /** @type {const} */ (["dblclick", "contextmenu"])) {
    surface.addEventListener(type, (event) => {
      if (!map.scene?.poke) return;
      event.preventDefault();
      map.scene.poke(pixelOf(event), event);
    });
  }
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    view.zoom(Math.exp(-pixels / (event.ctrlKey ? 150 : 500)), pixelOf(event)); // a touchpad's pinch sets ctrlKey
  }, { passive: false });
  surface.addEventListener("keydown", (event) => {
    if (!press?.drag) return;
    event.stopImmediatePropagation(); // nothing else may change what is being dragged
    if (event.key === "Escape") release(false);
  });
  listenForKeys(surface, map);
}

/** @param {HTMLElement} surface @param {import("./map.js").SiteMap} map */
function listenForKeys(surface, map) {
  const actions = { "+": () => view.zoom(ZOOM_STEP), "=": () => view.zoom(ZOOM_STEP), "-": () => view.zoom(1 / ZOOM_STEP), 0: () => map.fit() };
  surface.addEventListener("keydown", (event) => {
    const way = ARROWS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(way || event.key in actions)) return;
    event.preventDefault();
    if (!way) actions[event.key]();
    else if (!map.scene?.nudge?.(way, event.shiftKey)) view.pan(-PAN_STEP * way[0], PAN_STEP * way[1]);
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["fit", "0"]]) byId(id).addEventListener("click", actions[key]);
}
