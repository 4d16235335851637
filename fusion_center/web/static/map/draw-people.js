// The overview's tracks: each once, as a disc with a letter and a colour of its own.

import { positionOf } from "../picture.js";
import { CROWD, drawTrail } from "./draw-tracks.js";
import { font, line, paint, polygon, shapes, write } from "./pen.js";

const SLOWEST_ARROW = 0.25; // metres a second; the direction of less is mostly noise

const isCrowded = (view, marks) => marks.filter(({ track }) => view.shows(view.toScreen(track.position))).length > CROWD;
const trailStyle = ({ badge }, crowded, age) => ({ stroke: badge.colour, width: crowded ? 1 : 3, alpha: 0.75 * (1 - age) ** 1.5 });

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawPeopleTrails(context, view, { people }, layers) {
  const crowded = isCrowded(view, people);
  context.lineJoin = "round";
  for (const mark of layers.trails ? people : []) drawTrail(context, view, mark, (age) => trailStyle(mark, crowded, age));
}

/** @param {Context} context @param {View} view @param {Picture} picture */
export function drawPeople(context, view, picture, layers, progress) {
  const crowded = isCrowded(view, picture.people);
  /** @type {[Mark, Point][]} */
  const shown = picture.people.map((mark) => [mark, view.toScreen(positionOf(mark, progress))]);
  for (const [mark, place] of layers.trails ? shown : []) {
    const before = mark.trail.at(-2);
    if (before) paint(context, trailStyle(mark, crowded, 0), () => line(context, [view.toScreen(before.position), place]));
  }
  const visible = shown.filter(([, place]) => view.shows(place, 30));
  const radius = view.width < 520 ? 11 : 14;
  for (const [mark, place] of visible) {
    const selected = picture.isSelected(picture.site.counted, mark.id);
    if (crowded && !selected) drawDot(context, mark, place);
    else drawDisc(context, mark, place, radius, selected);
  }
  context.font = font(11, 600);
  for (const [{ badge }, [x, y]] of crowded ? [] : visible.filter(([{ track }]) => track.at_rest)) {
    const inTheWay = ([other, place]) => other.badge !== badge && Math.abs(place[0] - x) < 44 && place[1] >= y && place[1] < y + 2 * radius + 28;
    if (visible.some(inTheWay)) continue;
    const width = context.measureText("at rest").width + 10;
    paint(context, { fill: "panel", alpha: 0.9 }, () => context.roundRect(x - width / 2, y + radius + 9, width, 16, 8));
    write(context, "at rest", [x, y + radius + 17], badge.colour, "center");
  }
}

function drawDot(context, { track, badge: { colour } }, place) {
  const style = track.at_rest ? { stroke: colour, width: 2 } : { fill: colour };
  paint(context, style, () => shapes.circle(context, place, 4.5));
}

/** @param {Context} context @param {Mark} mark @param {Point} pixel */
function drawDisc(context, { track, badge: { letter, colour } }, [x, y], radius, selected) {
  if (track.at_rest) {
    paint(context, { stroke: colour, fill: colour, fillAlpha: 0.18, width: 1.5 }, () => shapes.circle(context, [x, y], radius + 6));
  } else if (Math.hypot(...track.velocity) > SLOWEST_ARROW) {
    const course = Math.atan2(-track.velocity[1], track.velocity[0]);
    const at = (turn, reach) => [x + reach * Math.cos(course + turn), y + reach * Math.sin(course + turn)];
    paint(context, { fill: colour }, () => polygon(context, [at(-0.5, radius), at(0, radius + 9), at(0.5, radius)]));
  }
  paint(context, { fill: colour, stroke: "panel", width: 2 }, () => shapes.circle(context, [x, y], radius));
  if (selected) paint(context, { stroke: "text", width: 2 }, () => shapes.circle(context, [x, y], radius + 3));
  context.font = font(letter.length > 1 ? radius - 2 : radius, 700);
  write(context, letter, [x, y + 1], "panel", "center");
}
