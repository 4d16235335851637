// Draws the drawing on the map's canvases: the picture and the coverage, the shapes, and on top what moves.

import { byId } from "../dom.js";
import { distance, roomIn } from "../geometry.js";
import { drawFootprint, drawGrid, drawImage, drawLine, drawWalls, inwards, nameLine, onScreen } from "../map/draw-places.js";
import { Labels } from "../map/labels.js";
import { font, line, paint, polygon, shapes, write } from "../map/pen.js";
import { PlanImage } from "../map/plan.js";
import { view } from "../map/view.js";
import { between, edges } from "./geometry.js";
import { AFTERGLOW, colourOf, footprintOf, placedScans, statusOf } from "./live.js";
import { handlesOf } from "./selecting.js";
import { isSelected, selected, shapesOf, state } from "./state.js";
import { doorwayAt } from "./tools.js";

const MOST_LABELS = 80; // of one kind; more would hide the map
const HANDLE = { fill: "panel", stroke: "mesh", width: 2 };
/** @type {Record<string, Style>} */
const STYLES = {
  zone: { stroke: "zone", fill: "zone", fillAlpha: 0.04, width: 1.5 },
  area: { stroke: "good", width: 2, dash: [8, 6] },
  ignore: { stroke: "muted", fill: "muted", fillAlpha: 0.3, width: 1.5, dash: [3, 4] },
  wall: { stroke: "wall", width: 4 },
  line: { stroke: "good", width: 2.5 },
  scale: { stroke: "center", width: 2.5 },
};

export const plan = new PlanImage();

const metres = (length) => `${Number(length.toFixed(2))} m`;
const dot = (context, style, point, size) => paint(context, style, () => shapes.circle(context, view.toScreen(point), size));
const stroke = (context, style, points) => paint(context, style, () => line(context, onScreen(view, points)));

/** @param {Context} context @param {Style} style @param {Shape} shape */
function outline(context, style, { item, points, closed }) {
  if (item.radius) dot(context, style, item.position, item.radius * view.scale);
  else paint(context, style, () => (closed ? polygon : line)(context, onScreen(view, points)));
}

/** During a walk test with a proposal, the sensor is shown as that would have it. @param {Shape} shape @returns {Footprint} */
const poseOf = (shape) => ({ ...footprintOf(shape.item), ...(isSelected(shape) && state.walk?.proposal) });

/** @param {Context} context */
function drawGround(context) {
  const { drawing, coverage } = state;
  drawGrid(context, view);
  if (drawing.plan.image && plan.image) drawImage(context, view, plan.image, drawing.plan.bounds);
  if (coverage && byId("show-coverage").checked) drawImage(context, view, coverage.image, coverage.bounds);
}

/** @param {Context} context */
function drawShapes(context) {
  const { drawing } = state;
  const labels = new Labels(context, view, drawing.wall);
  for (const shape of shapesOf("zone", "ignore", "area")) {
    outline(context, { ...STYLES[shape.kind], ...(shape.kind === "zone" && isSelected(shape) && { fillAlpha: 0.16 }) }, shape);
  }
  drawWalls(context, view, drawing.wall);
  for (const each of drawing.line) {
    drawLine(context, view, each, false);
    labels.avoid(inwards(view, each.points)(0, 4), 14);
  }
  for (const shape of shapesOf("node")) drawNode(context, labels, shape);
  context.font = font(12, 600);
  if (state.selection) drawSelection(context, labels, selected());
  const few = (items) => (items.length <= MOST_LABELS ? items : []);
  for (const { item, index } of few(shapesOf("node"))) labels.beside(item.id, view.toScreen(item.position), colourOf(index), 10, ((item.heading ?? 0) + 90) * (Math.PI / 180));
  for (const { name, polygon: corners } of few(drawing.zone)) labels.around(name, view.toScreen(roomIn(corners).place), "zone");
  for (const each of few(drawing.line)) nameLine(view, labels, each);
}

/** @param {Context} context @param {Labels} labels @param {Shape} shape */
function drawNode(context, labels, shape) {
  const [drawn, colour] = [footprintOf(shape.item), colourOf(shape.index)];
  if (isSelected(shape)) {
    drawFootprint(context, view, drawn, { stroke: state.walk?.proposal ? "muted" : colour, dash: [4, 4] });
    if (state.walk?.proposal) drawFootprint(context, view, poseOf(shape), { stroke: colour, fill: colour, fillAlpha: 0.1, width: 2 });
  }
  drawFootprint(context, view, { ...poseOf(shape), range: (drawn.field_of_view < 360 ? 26 : 14) / view.scale }, { fill: colour, alpha: 0.35 });
  dot(context, { fill: colour, stroke: "panel", width: 2 }, drawn.position, 7);
  labels.avoid(view.toScreen(drawn.position), 16);
}

/** @param {Context} context @param {Labels} labels @param {Shape} shape */
function drawSelection(context, labels, shape) {
  const spots = [...(shape.item.sensor?.marks ?? []).map((mark) => mark.slice(2)), ...(state.walk?.spots ?? []).map(({ place }) => place)];
  for (const [index, spot] of spots.entries()) {
    dot(context, { fill: "center", stroke: "panel", width: 2 }, spot, 6);
    labels.beside(String(index + 1), view.toScreen(spot), "center", 8, -Math.PI / 2);
  }
  if (shape.kind === "line") labels.around("in", inwards(view, shape.points)(0, 22), "good");
  if (state.tool !== "select") return;
  if (shape.kind !== "node") outline(context, { stroke: "mesh", width: 10, alpha: 0.3 }, shape);
  for (const { role, point } of handlesOf(shape)) {
    if (role === "aim") stroke(context, { stroke: "mesh", dash: [4, 4] }, [shape.item.position, point]);
    if (role !== "mark") dot(context, { ...HANDLE, alpha: role === "middle" ? 0.6 : 1 }, point, { middle: 3.5, aim: 8 }[role] ?? 5.5);
    labels.avoid(view.toScreen(point), 14);
  }
  for (const edge of shape.points.length > 12 ? [] : edges(shape.points, shape.closed)) {
    const length = distance(edge[0], edge[1]);
    if (length * view.scale > 70) labels.beside(metres(length), view.toScreen(between(edge[0], edge[1], 0.5)), "text", 8, -Math.PI / 2);
  }
}

/** Each sensor's detections as diamonds in its colour, fading, with a ray to the newest. @param {Context} context @param {Shape} shape */
function drawSight(context, shape) {
  const [colour, pose, now] = [colourOf(shape.index), poseOf(shape), performance.now()];
  const strength = state.selection?.kind === "node" && !isSelected(shape) ? 0.35 : 1;
  const scans = placedScans(shape.item, pose).filter(({ at, points }) => points.length && now - at < AFTERGLOW);
  for (const { at, points } of scans) {
    paint(context, { fill: colour, alpha: 0.6 * strength * (1 - (now - at) / AFTERGLOW) }, () => onScreen(view, points).forEach((pixel) => shapes.diamond(context, pixel, 5)));
  }
  for (const point of now - scans.at(-1)?.at < 700 ? scans.at(-1).points : []) {
    stroke(context, { stroke: colour, alpha: 0.45 * strength }, [pose.position, point]);
    paint(context, { fill: colour, stroke: "panel", width: 2, alpha: strength }, () => shapes.diamond(context, view.toScreen(point), 11));
  }
  const { tone } = statusOf(shape.item);
  if (tone !== "bad" && tone !== "warn") return;
  const [x, y] = view.toScreen(pose.position);
  paint(context, { fill: tone }, () => shapes.circle(context, [x + 9, y - 9], 7));
  write(context, "!", [x + 9, y - 8.5], "panel", "center");
}

/** @param {Context} context */
function drawMotion(context) {
  const { sketch, hover, tool, walk } = state;
  context.font = font(12, 600);
  for (const shape of shapesOf("node")) drawSight(context, shape);
  if (walk?.standing) dot(context, { stroke: "center", fill: "center", fillAlpha: 0.2, width: 3 }, walk.standing.place, 16);
  const doorway = tool === "door" && hover && doorwayAt(hover.point);
  if (doorway) stroke(context, { stroke: "good", width: 9 }, doorway);
  if (sketch.length) stroke(context, { ...STYLES[tool], fill: null }, hover ? [...sketch, hover.point] : sketch);
  for (const point of sketch) dot(context, HANDLE, point, 4.5);
  if (hover?.snapped) dot(context, { stroke: "good", width: 2 }, hover.point, 8);
  if (hover && sketch.length && tool !== "scale") {
    new Labels(context, view).beside(metres(distance(sketch.at(-1), hover.point)), view.toScreen(hover.point), "text", 14, -Math.PI / 2);
  }
}

export const PAINTERS = { ground: drawGround, activity: drawShapes, motion: drawMotion };
