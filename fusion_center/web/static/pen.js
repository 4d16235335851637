// Drawing in screen pixels: shapes, and labels that keep out of each other's way.

import { colours } from "./theme.js";

/** Fills and strokes whatever `trace` adds to a new path. Colours are named as in the theme. */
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

export function line(context, points) {
  points.forEach(([x, y], index) => (index ? context.lineTo(x, y) : context.moveTo(x, y)));
}

export function polygon(context, points) {
  line(context, points);
  context.closePath();
}

/** Markers, each centred on a point and reaching `size` pixels from it. */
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

export function write(context, text, [x, y], colour, align = "left") {
  context.textAlign = align;
  context.fillStyle = colours[colour];
  context.fillText(text, x, y);
}

/** Gives a function that writes a label to the right of a point, or the left at the edge, if there is room. */
export function labeller(context, view) {
  const placed = [];
  return (text, [x, y], colour, drop) => {
    if (!view.shows([x, y])) return;
    const width = context.measureText(text).width + 6;
    const box = { left: x + 9 + width > view.width ? x - 9 - width : x + 9, y: y + drop, width };
    const overlaps = (other) =>
      Math.abs(other.y - box.y) < 17 && other.left < box.left + width + 4 && box.left < other.left + other.width + 4;
    if (placed.some(overlaps)) return;
    placed.push(box);
    paint(context, { fill: "ground", alpha: 0.8 }, () => context.rect(box.left, box.y - 7, width, 14));
    write(context, text, [box.left + 3, box.y], colour);
  };
}
