// The names on the map, and the zones' counts. They are drawn last, and in the order of their importance.

import { condition, count } from "../format.js";
import { roomIn } from "../geometry.js";
import { inwards, nameLine } from "./draw-places.js";
import { isShown, MOST_NAMED_NODES } from "./draw-site.js";
import { Labels } from "./labels.js";
import { font, paint, write } from "./pen.js";

const MOST_NAMED_LINES = 12;

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawNames(context, view, picture, layers) {
  const { site, frame } = picture;
  const labels = new Labels(context, view, site.walls);
  const nodes = site.nodes.filter((node) => isShown(picture, layers, node) && view.shows(view.toScreen(node.position), 10));
  for (const { position } of nodes.slice(0, 4 * MOST_NAMED_NODES)) labels.avoid(view.toScreen(position), 12);
  for (const { points } of layers.zones ? site.lines : []) labels.avoid(inwards(view, points)(0, 4), 14);
  const resting = layers.overview ? picture.people.filter(({ track }) => track.at_rest) : [];
  for (const { track } of resting) labels.avoid(view.toScreen(track.position).map((value, axis) => value + 12 * axis), 56); // with the words below
  for (const zone of layers.zones ? site.zones : []) {
    if (layers.overview) drawCount(context, view, labels, zone, frame?.counts?.zones[zone.name]?.count);
    else labels.around(zone.name, view.toScreen(roomIn(zone.polygon).place), "zone");
  }
  const isGone = ({ id }) => condition(picture.health.get(id)).gone;
  const named = !(layers.labels || layers.overview) ? [] : nodes.length <= MOST_NAMED_NODES ? nodes : nodes.filter(isGone).slice(0, MOST_NAMED_NODES);
  for (const node of new Set([...nodes.filter(({ id }) => picture.isSelected("node", id)), ...named])) {
    labels.beside(node.id, view.toScreen(node.position), isGone(node) ? "bad" : "muted", picture.isSelected("node", node.id) ? 11 : 7);
  }
  for (const line of layers.zones ? site.lines : []) {
    if (layers.place === `lines/${line.name}` || site.lines.length <= MOST_NAMED_LINES) nameLine(view, labels, line);
  }
  layers.named.splice(0, Infinity, ...labels.placed);
}

/** A zone's name beside its count; in a narrow zone above it, and in a tiny one the count alone. @param {Context} context @param {View} view @param {Labels} labels @param {Zone} zone */
function drawCount(context, view, labels, { name, polygon }, number) {
  const size = view.width < 520 ? 11 : 13;
  const [row, room] = [size + 11, roomIn(polygon)];
  const across = room.width * view.scale;
  if (Math.min(across, room.height * view.scale) < row) return;
  context.save();
  context.font = font(size, 700);
  const numberWidth = Math.max(row - 6, context.measureText(count(number)).width + 8);
  context.font = font(size, 500);
  const nameWidth = context.measureText(name).width;
  const layouts = [
    nameWidth + numberWidth + 19 <= across && { width: nameWidth + numberWidth + 19, height: row, name: [-numberWidth / 2 - 0.5, 0], number: [nameWidth / 2 + 6.5, 0] },
    nameWidth <= 1.5 * across && { width: Math.max(nameWidth + 8, numberWidth + 6), height: row + size + 2, name: [0, 3 - row / 2], number: [0, size / 2 + 1] },
    { width: numberWidth + 6, height: row, name: null, number: [0, 0] },
  ];
  const [x, y] = view.toScreen(room.place);
  for (const layout of layouts.filter(Boolean)) {
    const { width, height } = layout;
    const shifts = [0, -1, 1, -2, 2].map((rows) => rows * (height + 2)).filter((shift) => 2 * Math.abs(shift) < room.height * view.scale);
    const plate = labels.take(shifts.map((shift) => [x, y + shift]), width, height);
    if (!plate) continue;
    const at = (offset) => [plate.x + offset[0], plate.y + offset[1] + 0.5];
    const [left, top] = at([layout.number[0] - numberWidth / 2, layout.number[1] - row / 2 + 2.5]);
    paint(context, { fill: "panel", stroke: "rule", fillAlpha: 0.9 }, () => context.roundRect(plate.x - width / 2, plate.y - height / 2, width, height, 7));
    if (layout.name) write(context, name, at(layout.name), number ? "text" : "muted", "center");
    if (number) paint(context, { fill: "text" }, () => context.roundRect(left, top, numberWidth, row - 6, 5));
    context.font = font(size, 700);
    write(context, count(number), at(layout.number), number ? "panel" : "muted", "center");
    break;
  }
  context.restore();
}
