// Drawing in screen pixels: strokes, shapes and text.

import { newContext } from "../dom.js";
import { colours } from "../theme.js";

/** Fills and strokes whatever `trace` adds to a new path. Colours are named as in the theme. @param {Context} context @param {Style} style @param {() => void} trace */
export function paint(context, { stroke, fill, width = 1, alpha = 1, fillAlpha = alpha, dash }, trace) {
  context.beginPath();
  trace();
  if (fill) {
    context.globalAlpha = fillAlpha;
    context.fillStyle = colours[fill];
    context.fill();
  }
  if (stroke) {
    context.globalAlpha = alpha;
    context.strokeStyle = colours[stroke];
    context.lineWidth = width;
    if (dash) context.setLineDash(dash);
    context.stroke();
    if (dash) context.setLineDash([]);
  }
  context.globalAlpha = 1;
}

const stripes = new Map(); // by colour

/** Fills with the stripes that stand for "not watched". */
export function hatch(context, trace) {
  if (!stripes.has(colours.muted)) {
    const tile = newContext(8, 8);
    paint(tile, { stroke: "muted", alpha: 0.35 }, () => [0, 8, 16].forEach((end) => line(tile, [[end + 1, -1], [-1, end + 1]])));
    stripes.set(colours.muted, tile.createPattern(tile.canvas, "repeat"));
  }
  context.beginPath();
  trace();
  context.fillStyle = stripes.get(colours.muted);
  context.fill();
}

export const font = (size, weight) => `${weight} ${size}px system-ui, sans-serif`;

/** @param {Context} context @param {Point[]} points */
export function line(context, points) {
  points.forEach(([x, y], index) => (index ? context.lineTo(x, y) : context.moveTo(x, y)));
}

/** @param {Context} context @param {Point[]} points */
export function polygon(context, points) {
  line(context, points);
  context.closePath();
}

/** Markers, each centred on a point and reaching `size` pixels from it. @type {Record<string, (context: Context, pixel: Point, size: number) => void>} */
export const shapes = {
  circle(context, [x, y], size) {
    context.moveTo(x + size, y);
    context.arc(x, y, size, 0, 2 * Math.PI);
  },
  square: (context, [x, y], size) => context.rect(x - size, y - size, 2 * size, 2 * size),
  diamond: (context, [x, y], size) => polygon(context, [[x, y - size], [x + size, y], [x, y + size], [x - size, y]]),
  triangle: (context, [x, y], size) => polygon(context, [[x, y - size], [x + size, y + size], [x - size, y + size]]),
  plus(context, [x, y], size) {
    line(context, [[x - size, y], [x + size, y]]);
    line(context, [[x, y - size], [x, y + size]]);
  },
  cross(context, [x, y], size) {
    line(context, [[x - size, y - size], [x + size, y + size]]);
    line(context, [[x - size, y + size], [x + size, y - size]]);
  },
};

/** @param {Context} context @param {string | number} text @param {Point} pixel @param {string} colour @param {CanvasTextAlign} align */
export function write(context, text, [x, y], colour, align = "left") {
  context.textAlign = align;
  context.fillStyle = colours[colour];
  context.fillText(String(text), x, y);
}
