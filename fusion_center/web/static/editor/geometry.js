// Points are [x, y], in metres on the site or in pixels on the screen.

import { distance } from "../geometry.js";

const ALONG = 0.05; // metres within which two walls lie along each other

export const plus = (a, b) => [a[0] + b[0], a[1] + b[1]];
export const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];
export const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
export const rounded = (numbers) => numbers.map((number) => Math.round(number * 100) / 100 + 0);
export const centre = (points) => points.reduce(plus).map((sum) => sum / points.length);

/** Headings are degrees, clockwise from north. */
export const headingTo = (from, to) => (Math.round((Math.atan2(to[0] - from[0], to[1] - from[1]) * 180) / Math.PI) + 360) % 360;

export function towards(from, heading, length) {
  const angle = (heading * Math.PI) / 180;
  return plus(from, [length * Math.sin(angle), length * Math.cos(angle)]);
}

/** @param {Point[]} points @returns {[Point, Point][]} */
export function edges(points, closed) {
  return (closed ? points : points.slice(0, -1)).map((start, index) => [start, points[(index + 1) % points.length]]);
}

export function nearestOn([start, end], point) {
  const [run, offset] = [minus(end, start), minus(point, start)];
  const share = (offset[0] * run[0] + offset[1] * run[1]) / (run[0] ** 2 + run[1] ** 2 || 1);
  return between(start, end, Math.max(0, Math.min(1, share)));
}

/** Of `candidates`, the one whose `placeOf` is nearest to the point, if any is within reach. */
export function closest(candidates, point, reach, placeOf = (place) => place) {
  let best;
  for (const candidate of candidates) {
    const gap = distance(placeOf(candidate), point);
    if (gap < reach) [best, reach] = [candidate, gap];
  }
  return best;
}

/** A stretch of an edge around a point, moved along so that it fits. */
export function stretchOf([start, end], point, width) {
  const length = distance(start, end);
  const from = Math.max(0, Math.min(length - width, distance(start, nearestOn([start, end], point)) - width / 2));
  return [from, Math.min(length, from + width)].map((along) => between(start, end, along / length));
}

/** The runs of points that are left of a wall when a doorway is cut from every edge that lies along it. */
export function withoutDoorway(points, doorway) {
  const runs = [[points[0]]];
  for (const edge of edges(points, false)) {
    const cuts = doorway.map((end) => nearestOn(edge, end)).sort((a, b) => distance(edge[0], a) - distance(edge[0], b));
    if (distance(cuts[0], cuts[1]) > ALONG && cuts.every((cut) => distance(cut, nearestOn(doorway, cut)) < ALONG)) {
      runs.at(-1).push(rounded(cuts[0]));
      runs.push([rounded(cuts[1])]);
    }
    runs.at(-1).push(edge[1]);
  }
  if (runs.length === 1) return [points];
  if (distance(points[0], points.at(-1)) === 0) runs[0] = [...runs.pop(), ...runs[0]];
  const distinct = (run) => run.filter((point, index) => !index || distance(point, run[index - 1]) > 0.015);
  return runs.map(distinct).filter((run) => run.length > 1);
}
