// Tracks and truth. Trails are drawn once a step; the rest on every animation frame while it glides.

import { ellipse } from "../geometry.js";
import { drawLabel, Labels } from "./labels.js";
import { line, paint, shapes } from "./pen.js";
import { TRAIL_STEPS, positionOf } from "../picture.js";

const TRAIL_BANDS = 4;
export const CROWD = 60; // with more tracks than this in view, markers shrink and only the selected one is labelled
const SMALLEST_ELLIPSE = 6; // pixels; a smaller one hides under its marker
const LOOKS = {
  truth: { shape: shapes.plus, size: 9, marker: { stroke: "truth", width: 1.2 }, trail: 0.35 },
  center: { shape: shapes.diamond, size: 7.5, marker: { stroke: "center", width: 1.6 }, trail: 0.7, drop: 10 },
  mesh: { shape: shapes.circle, size: 4.5, marker: { fill: "mesh" }, trail: 0.9, drop: -10 },
};

const shownLayers = (layers) => Object.keys(LOOKS).filter((layer) => layers[layer]);
const isCrowded = (view, picture, layers) => shownLayers(layers).some((layer) =>
  [...picture.marks[layer].values()].filter(({ track }) => view.shows(view.toScreen(track.position))).length > CROWD);
const trailStyle = (layer, crowded, age) =>
  ({ stroke: layer, width: layer === "mesh" && !crowded ? 2 : 1, alpha: LOOKS[layer].trail * (1 - age) ** 1.5 });

/** A trail up to the step before the last. It fades in a few bands, as that takes few strokes. */
export function drawTrail(context, view, { trail }, styleAt) {
  const length = TRAIL_STEPS / TRAIL_BANDS;
  const points = trail.slice(0, -1).reverse().map(({ position }) => view.toScreen(position));
  for (let first = 0; first < points.length - 1; first += length) {
    paint(context, styleAt(first / TRAIL_STEPS), () => line(context, points.slice(first, first + length + 1)));
  }
}

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawTrails(context, view, picture, layers) {
  const crowded = isCrowded(view, picture, layers);
  for (const layer of layers.trails ? shownLayers(layers) : []) {
    for (const mark of picture.marks[layer].values()) drawTrail(context, view, mark, (age) => trailStyle(layer, crowded, age));
  }
}

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawTracks(context, view, picture, layers, progress) {
  const shown = shownLayers(layers).map((layer) => {
    const marks = [...picture.marks[layer].values()];
    return { layer, marks: marks.map((mark) => ({ ...mark, place: view.toScreen(positionOf(mark, progress)) })) };
  });
  const crowded = isCrowded(view, picture, layers);
  for (const { layer, marks } of shown) {
    for (const mark of marks) {
      const before = layers.trails && mark.trail.at(-2);
      if (before) paint(context, trailStyle(layer, crowded, 0), () => line(context, [view.toScreen(before.position), mark.place]));
      if (layers.uncertainty && mark.track.uncertainty) drawUncertainty(context, view, layer, mark);
    }
  }
  for (const { layer, marks } of shown) {
    const { shape, size, marker } = LOOKS[layer];
    for (const { place } of marks) paint(context, marker, () => shape(context, place, crowded ? size * 0.65 : size));
  }
  const named = shown.filter(({ layer }) => layer !== "truth").reverse();
  const labels = new Labels(context, view);
  labels.placed.push(...layers.named);
  for (const { position } of crowded || !layers.labels ? [] : picture.site.nodes) labels.avoid(view.toScreen(position), 12);
  const label = (mark, colour, drop) => drawName(context, view, labels, mark, colour, drop);
  for (const { layer, marks } of named) {
    const chosen = marks.find(({ id }) => picture.isSelected(layer, id));
    if (!chosen) continue;
    paint(context, { stroke: "text", width: 1.5 }, () => shapes.circle(context, chosen.place, 12));
    label(chosen, layer, LOOKS[layer].drop);
  }
  for (const { layer, marks } of layers.labels && !crowded ? named : []) {
    for (const mark of marks) if (!picture.isSelected(layer, mark.id)) label(mark, layer, LOOKS[layer].drop);
  }
}

/** The side is chosen at the end of the mark's glide, so that it changes at most once a step. @param {Labels} labels */
function drawName(context, view, labels, { name, place, track }, colour, drop) {
  if (!view.shows(place)) return;
  const [[x, y], width] = [view.toScreen(track.position), labels.widthOf(name)];
  const plate = labels.take([drop, 2.6 * drop, -drop, -2.6 * drop].flatMap((down) => [1, -1].map((side) => [x + side * (8 + width / 2), y + down])), width, 15);
  if (plate) drawLabel(context, name, { ...plate, x: plate.x + place[0] - x, y: plate.y + place[1] - y }, colour);
}

function drawUncertainty(context, view, layer, { track, place }) {
  const { major, minor, angle } = ellipse(track.uncertainty);
  if (major * view.scale < SMALLEST_ELLIPSE || !view.shows(place, major * view.scale)) return;
  paint(context, { stroke: layer, fill: layer, alpha: 0.55, fillAlpha: 0.09 }, () =>
    context.ellipse(place[0], place[1], major * view.scale, minor * view.scale, -angle, 0, 2 * Math.PI));
}
