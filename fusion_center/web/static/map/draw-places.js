// What both scenes draw of a site: its plan or a grid, its walls and lines, and what a sensor covers.

import { roundLength } from "../format.js";
import { distance, radians } from "../geometry.js";
import { line, paint, polygon } from "./pen.js";

/** @param {View} view @param {Point[]} points */
export const onScreen = (view, points) => points.map((point) => view.toScreen(point));
export const gridSpacing = (view) => roundLength(120 / view.scale);

/** @param {Context} context @param {View} view @param {CanvasImageSource} image @param {number[]} bounds */
export function drawImage(context, view, image, [west, south, east, north]) {
  const [[left, top], [right, bottom]] = onScreen(view, [[west, north], [east, south]]);
  context.drawImage(image, left, top, right - left, bottom - top);
}

/** @param {Context} context @param {View} view */
export function drawGrid(context, view) {
  const spacing = gridSpacing(view) * view.scale;
  const [left, top] = view.toScreen([0, 0]).map((origin) => origin % spacing);
  paint(context, { stroke: "grid" }, () => {
    for (let x = left; x < view.width; x += spacing) line(context, [[x, 0], [x, view.height]]);
    for (let y = top; y < view.height; y += spacing) line(context, [[0, y], [view.width, y]]);
  });
}

/** Those that let some detections through are fainter. @param {Context} context @param {View} view @param {Wall[]} walls */
export function drawWalls(context, view, walls) {
  const width = Math.max(2, Math.min(7, 0.07 * view.scale));
  context.lineCap = "square";
  for (const solid of [false, true]) {
    paint(context, { stroke: "wall", width, alpha: solid ? 1 : 0.5 }, () =>
      walls.filter(({ blocks = 1 }) => blocks > 0.75 === solid).forEach(({ points }) => line(context, onScreen(view, points))));
  }
  context.lineCap = "butt";
}

/** Gives a function for the pixel that is so far along a line from its middle, and so far "in". @param {View} view */
export function inwards(view, points) {
  const [[x1, y1], [x2, y2]] = onScreen(view, points);
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const [alongX, alongY] = [(x2 - x1) / length, (y2 - y1) / length];
  return (along, inward) => [(x1 + x2) / 2 + along * alongX - inward * alongY, (y1 + y2) / 2 + along * alongY + inward * alongX];
}

/** It has an arrow that points "in". @param {Context} context @param {View} view @param {Line} crossing */
export function drawLine(context, view, { points }, chosen) {
  const at = inwards(view, points);
  paint(context, { stroke: "good", width: chosen ? 4 : 2, dash: chosen ? null : [5, 3] }, () => line(context, onScreen(view, points)));
  paint(context, { fill: "good" }, () => polygon(context, [at(-5, 2), at(0, 10), at(5, 2)]));
}

/** @param {View} view @param {import("./labels.js").Labels} labels @param {Line} crossing */
export function nameLine(view, labels, { name, points }) {
  if (distance(points[0], points[1]) * view.scale < 20) return;
  const at = inwards(view, points);
  const [middle, outside] = [at(0, 0), at(0, -1)];
  labels.beside(name, middle, "good", 7, Math.atan2(outside[1] - middle[1], outside[0] - middle[0]));
}

/** @param {Context} context @param {View} view @param {Footprint} footprint @param {Style} style */
export function drawFootprint(context, view, { position, heading, range, field_of_view: opening }, style) {
  const [x, y] = view.toScreen(position);
  const radius = range * view.scale;
  if (!view.shows([x, y], radius)) return;
  const [middle, half] = [radians(heading - 90), radians(opening) / 2];
  paint(context, style, () => {
    if (opening < 360) context.moveTo(x, y);
    context.arc(x, y, radius, middle - half, middle + half);
    context.closePath();
  });
}
