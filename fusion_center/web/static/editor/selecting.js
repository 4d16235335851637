// The select tool: picking things, and dragging them or their handles.

import { contains, distance } from "../geometry.js";
import { view } from "../map/view.js";
import { between, closest, edges, headingTo, minus, nearestOn, plus, rounded, towards } from "./geometry.js";
import { reachOf, snap } from "./snapping.js";
import { allShapes, commit, isSelected, selected, update } from "./state.js";

const AIM = 58; // pixels from a sensor to the handle that turns it
const LEAST_EDGE = 44; // pixels that an edge needs for a handle in its middle

const isLoop = ({ kind, points }) => kind === "wall" && distance(points[0], points.at(-1)) === 0;

/** @param {Shape} shape @returns {{role: string, index?: number, point: Point}[]} */
export function handlesOf({ kind, item, points, closed }) {
  if (kind === "node") {
    const marks = (item.sensor.marks ?? []).map((mark, index) => ({ role: "mark", index, point: mark.slice(2) }));
    return [{ role: "aim", point: towards(item.position, item.heading ?? 0, AIM / view.scale) }, ...marks];
  }
  if (item.radius) return [{ role: "radius", point: towards(item.position, 90, item.radius) }];
  const middles = edges(points, closed).flatMap((edge, index) =>
    kind !== "line" && distance(...edge) * view.scale > LEAST_EDGE ? [{ role: "middle", index: index + 1, point: between(...edge, 0.5) }] : []);
  return [...points.map((point, index) => ({ role: "corner", index, point })), ...middles];
}

function handleAt(point, event) {
  const shape = selected();
  return shape && closest(handlesOf(shape), point, reachOf(event), (handle) => handle.point);
}

function touches({ kind, item, points, closed }, point, reach) {
  if (points.length === 1) return distance(points[0], point) < (item.radius ?? 0) + 1.3 * reach;
  if (closed && kind !== "area" && contains(points, point)) return true;
  return edges(points, closed).some((edge) => distance(nearestOn(edge, point), point) < reach);
}

const shapesUnder = (point, event) => allShapes().filter((shape) => touches(shape, point, reachOf(event)));

export const isOverSomething = (point, event) => Boolean(handleAt(point, event)) || shapesUnder(point, event).length > 0;

/** Another click in the same place picks what lies beneath. */
export function pick(point, event) {
  if (handleAt(point, event)) return;
  const shapes = shapesUnder(point, event);
  const shape = shapes[0]?.kind === "node" ? shapes[0] : shapes[(shapes.findIndex(isSelected) + 1) % shapes.length];
  update({ selection: shape ? { kind: shape.kind, index: shape.index } : null });
}

export function aim(node, point, event) {
  const heading = headingTo(node.position, point);
  node.heading = event.altKey ? heading : (Math.round(heading / 5) * 5) % 360;
}

export function shift({ points }, by) {
  for (const point of points) point.splice(0, 2, ...rounded(plus(point, by)));
}

/** What a drag from this point does at each move, or nothing if it should move the view. */
export function grab(start, event) {
  const handle = handleAt(start, event);
  if (handle) return dragHandle(selected(), handle);
  const under = shapesUnder(start, event);
  const shape = under.find((one) => one.kind === "node") ?? under.find(isSelected);
  if (!shape) return null;
  update({ selection: { kind: shape.kind, index: shape.index } });
  const offset = minus(shape.points[0], start);
  return (point, move) => {
    const goal = snap(plus(point, offset), move, { except: shape.points, kinds: ["wall"] }).point;
    shift(shape, minus(goal, shape.points[0]));
  };
}

function dragHandle(shape, { role, index, point: start }) {
  const { item, points } = shape;
  if (role === "aim") return (point, event) => aim(item, point, event);
  if (role === "radius") return (point) => ([item.radius] = rounded([Math.max(0.05, distance(item.position, point))]));
  if (role === "mark") return (point, event) => item.sensor.marks[index].splice(2, 2, ...snap(point, event).point);
  if (role === "middle") points.splice(index, 0, start);
  const moved = isLoop(shape) && index % (points.length - 1) === 0 ? [0, points.length - 1] : [index];
  const anchors = points.filter((_, number) => !moved.includes(number));
  return (point, event) => {
    const goal = snap(point, event, { anchors, except: points }).point;
    for (const number of moved) points[number] = [...goal];
  };
}

export function removeCorner(point, event) {
  const [shape, handle] = [selected(), handleAt(point, event)];
  if (handle?.role !== "corner") return;
  const { points, closed } = shape;
  const loop = isLoop(shape);
  if (points.length <= (loop ? 4 : closed ? 3 : 2)) return;
  points.splice(handle.index, 1);
  if (loop) points[points.length - 1] = [...points[0]];
  commit();
}
