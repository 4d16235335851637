// The two lower canvases: what changes only with the view, and what changes once a step.

import { condition } from "../format.js";
import { drawFootprint, drawGrid, drawImage, drawLine, drawWalls, onScreen } from "./draw-places.js";
import { hatch, line, paint, polygon, shapes, write } from "./pen.js";

export const MOST_NAMED_NODES = 80;

/** A node that does not work is shown whatever the layers say. @param {Picture} picture */
export const isShown = (picture, layers, { id }) => {
  const health = picture.health.get(id);
  return !layers.overview || layers.footprints || condition(health).gone || health?.sensor === "down" || picture.isSelected("node", id);
};

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawGround(context, view, picture, layers) {
  const { area, nodes, lines, walls, plan } = picture.site;
  const working = nodes.filter((node) => !condition(picture.health.get(node.id)).gone);
  if (layers.plan) drawImage(context, view, layers.plan, plan.bounds);
  else drawGrid(context, view);
  if (layers.heat) drawImage(context, view, layers.heat.image, layers.heat.bounds);
  if (area && !layers.plan) paint(context, { stroke: "muted", alpha: 0.6 }, () => polygon(context, onScreen(view, area)));
  if (layers.footprints) {
    const style = { stroke: "good", fill: "good", alpha: layers.plan ? 0.35 : 0.12, fillAlpha: 0.018 };
    for (const node of working) drawFootprint(context, view, node, style);
  }
  if (layers.links) drawLinks(context, view, working);
  if (layers.zones) drawZones(context, view, picture, layers);
  drawWalls(context, view, walls);
  for (const each of layers.zones ? lines : []) drawLine(context, view, each, layers.place === `lines/${each.name}`);
}

/** In the overview, a zone that is not watched is hatched. @param {Context} context @param {View} view @param {Picture} picture */
function drawZones(context, view, { site, frame }, { overview, place }) {
  for (const { name, polygon: corners } of site.zones) {
    const outline = () => polygon(context, onScreen(view, corners));
    if (overview && frame?.counts?.zones[name]?.count === null) hatch(context, outline);
    if (!overview) paint(context, { stroke: "zone", fill: "zone", fillAlpha: 0.07, dash: [6, 4] }, outline);
    else if (place === `zones/${name}`) paint(context, { stroke: "mesh", fill: "mesh", fillAlpha: 0.08, width: 2 }, outline);
    else paint(context, { stroke: "muted", alpha: 0.5, dash: [4, 4] }, outline);
  }
}

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawActivity(context, view, picture, layers) {
  const nodes = picture.site.nodes.filter((node) => isShown(picture, layers, node)).map((node) => {
    const health = picture.health.get(node.id);
    return { node, health, state: condition(health), place: view.toScreen(node.position) };
  });
  for (const { node, health, state } of nodes) {
    if (picture.isSelected("node", node.id)) {
      drawFootprint(context, view, node, { stroke: "text", fill: "text", alpha: 0.7, fillAlpha: 0.05 });
      for (const place of health?.learnt?.clutter_places ?? []) drawClutter(context, view.toScreen(place));
    } else if (layers.footprints && !layers.overview && state.name === "active") {
      drawFootprint(context, view, node, { stroke: "good", alpha: 0.3 });
    }
  }
  const dots = (points, shape, size) => () => points.forEach((point) => shape(context, view.toScreen(point), size));
  paint(context, { fill: "particle", alpha: 0.55 }, dots(picture.particles, shapes.square, 1));
  if (layers.detections) paint(context, { stroke: "detection" }, dots(picture.frame?.detections ?? [], shapes.cross, 2.5));
  const visible = nodes.filter(({ place }) => view.shows(place, 10));
  const roomy = visible.length <= MOST_NAMED_NODES;
  for (const entry of visible) {
    drawNode(context, entry, roomy ? 4 : 2.5);
    if (picture.isSelected("node", entry.node.id)) paint(context, { stroke: "text", width: 1.5 }, () => shapes.circle(context, entry.place, 10));
  }
}

/** @param {Context} context @param {Point} pixel */
function drawClutter(context, [x, y]) {
  paint(context, { stroke: "warn", fill: "warn", fillAlpha: 0.2, width: 1.5, dash: [3, 2] }, () => shapes.circle(context, [x, y], 11));
  write(context, "clutter", [x, y + 20], "warn", "center");
}

function drawNode(context, { health, state, place }, size) {
  const style = { stroke: state.tone, fill: ["active", "late"].includes(state.name) ? state.tone : "ground", width: 1.3 };
  paint(context, style, () => {
    if (state.name === "late") shapes.triangle(context, place, 5);
    else shapes.square(context, place, state.gone ? 5 : size);
    if (state.gone) shapes.cross(context, place, 5);
  });
  if (health?.sensor === "down" && !state.gone) {
    const badge = [place[0] + 9, place[1] - 8];
    paint(context, { fill: "warn" }, () => shapes.circle(context, badge, 6));
    write(context, "!", badge, "ground", "center");
  }
}

function drawLinks(context, view, nodes) {
  const places = new Map(nodes.map((node) => [node.id, view.toScreen(node.position)]));
  for (const { id, neighbours } of nodes) {
    const others = neighbours.filter((other) => other > id && places.has(other));
    paint(context, { stroke: "muted", alpha: neighbours.length > 8 ? 0.1 : 0.2 }, () =>
      others.forEach((other) => line(context, [places.get(id), places.get(other)])));
  }
}
