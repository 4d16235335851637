// Where a click lands: on a corner or an edge that is near, or square to the point before.

import { view } from "../map/view.js";
import { closest, edges, nearestOn, rounded } from "./geometry.js";
import { shapesOf, state } from "./state.js";

/** How near is near, in metres. A finger is less exact than a mouse. */
export const reachOf = (event) => (event.pointerType === "touch" ? 18 : 9) / view.scale;

/** `anchors` are points to line up with, and `except` is the list of points that is being changed. Alt frees the pointer. */
export function snap(point, event, { anchors = state.sketch, except = null, kinds = ["wall", "area", "zone"] } = {}) {
  if (event.altKey) return { point: rounded(point), snapped: false };
  const reach = reachOf(event);
  const shapes = shapesOf(...kinds).filter((shape) => shape.points !== except);
  const corner = closest([...shapes.flatMap((shape) => shape.points), ...state.sketch], point, reach);
  if (corner) return { point: [...corner], snapped: true };
  const square = point.map((value, axis) => anchors.findLast((anchor) => Math.abs(anchor[axis] - value) < reach)?.[axis] ?? value);
  const feet = shapes.flatMap((shape) => edges(shape.points, shape.closed)).map((edge) => nearestOn(edge, square));
  const foot = closest(feet, square, reach);
  return { point: rounded(foot ?? square), snapped: Boolean(foot) };
}
