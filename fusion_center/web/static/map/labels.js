// Finding room for labels: clear of each other always, and clear of walls and markers where that can be.

import { paint, write } from "./pen.js";

const HEIGHT = 16;
const MOST_WALLS = 600; // pieces in view; more are too dense to be avoided

/** @typedef {{x: number, y: number, width: number, height: number}} Plate Its middle and its size, in pixels. */

/** @param {Plate} a @param {Plate} b */
const overlap = (a, b) => Math.abs(a.y - b.y) < (a.height + b.height) / 2 && Math.abs(a.x - b.x) < (a.width + b.width) / 2;

/** @param {Plate} plate @param {Point[]} piece */
function isCrossed(plate, [[x1, y1], [x2, y2]]) {
  const [right, down] = [x2 - x1, y2 - y1];
  const around = { x: (x1 + x2) / 2, y: (y1 + y2) / 2, width: Math.abs(right) + 4, height: Math.abs(down) + 4 };
  const aside = Math.abs((plate.x - x1) * down - (plate.y - y1) * right);
  return overlap(plate, around) && aside <= ((plate.width + 4) * Math.abs(down) + (plate.height + 4) * Math.abs(right)) / 2;
}

export class Labels {
  /** @type {Plate[]} */
  placed = [];
  /** @type {Plate[]} */
  #markers = [];

  /** @param {Context} context @param {View} view @param {Wall[]} walls */
  constructor(context, view, walls = []) {
    this.context = context;
    this.view = view;
    const pieces = (walls.length > 5 * MOST_WALLS ? [] : walls).flatMap(({ points }) => points.slice(1).map((end, index) => [points[index], end].map((point) => view.toScreen(point))));
    const screen = { x: view.width / 2, y: view.height / 2, width: view.width, height: view.height };
    const inView = pieces.filter((piece) => isCrossed(screen, piece));
    this.pieces = inView.length > MOST_WALLS ? [] : inView;
  }

  /** @param {Point} pixel */
  avoid([x, y], size) {
    if (this.view.shows([x, y])) this.#markers.push({ x, y, width: size, height: size });
  }

  /** Takes the first of `middles` that is clear, moved in from the map's edge. @param {Point[]} middles @returns {Plate} */
  take(middles, width, height) {
    const within = (value, size, whole) => Math.max(size / 2 + 1, Math.min(whole - size / 2 - 1, value));
    const free = middles.filter((middle) => this.view.shows(middle, 20))
      .map(([x, y]) => ({ x: within(x, width, this.view.width), y: within(y, height, this.view.height), width, height }))
      .filter((plate) => !this.placed.some((other) => overlap(plate, other)));
    const unmarked = free.filter((plate) => !this.#markers.some((marker) => overlap(plate, marker)));
    const plate = unmarked.find((one) => !this.pieces.some((piece) => isCrossed(one, piece))) ?? unmarked[0] ?? free[0];
    if (plate) this.placed.push(plate);
    return plate;
  }

  /** Writes beside a point: in the direction `angle`, in radians clockwise from east, or else in the nearest that is clear. @param {string} text @param {Point} pixel */
  beside(text, [x, y], colour, gap, angle = Math.PI / 2) {
    const width = this.widthOf(text);
    const middles = [0, 1, -1, 2, -2, 3, -3, 4].map((eighths) => {
      const [right, down] = [Math.cos, Math.sin].map((part) => part(angle + (eighths * Math.PI) / 4));
      const stretch = 1 / Math.max(Math.abs(right), Math.abs(down));
      return [x + right * stretch * (gap + width / 2), y + down * stretch * (gap + HEIGHT / 2)];
    });
    this.#write(text, this.take(middles, width, HEIGHT), colour);
  }

  /** Writes on a point, or else above or below it. @param {string} text @param {Point} pixel */
  around(text, [x, y], colour) {
    this.#write(text, this.take([0, -1, 1, -2, 2].map((rows) => [x, y + rows * (HEIGHT + 2)]), this.widthOf(text), HEIGHT), colour);
  }

  widthOf(text) {
    return this.context.measureText(text).width + 10;
  }

  /** @param {Plate} plate */
  #write(text, plate, colour) {
    if (plate) drawLabel(this.context, text, plate, colour);
  }
}

/** @param {Context} context @param {string} text @param {Plate} plate */
export function drawLabel(context, text, { x, y, width, height }, colour) {
  paint(context, { fill: "panel", alpha: 0.88 }, () => context.roundRect(x - width / 2, y - height / 2, width, height, height / 2));
  write(context, text, [x, y + 0.5], colour, "center");
}
