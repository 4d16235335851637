// From the seconds spent in each cell to a soft picture of them.

import { newContext } from "../dom.js";
import { colours } from "../theme.js";

const PIXELS = 4; // for each cell's side
const REACH = 7; // pixels that a cell's blur extends from its middle
const BLUR = 2.8;
const MOST_CELLS = 200; // along a side
const RANGE = 80; // of the logarithmic scale, so that paths show beside a seat
/** @type {[string, number][]} */
const RAMP = [["heat-low", 0], ["heat-low", 55], ["heat-middle", 90], ["heat-high", 150]]; // colour and opacity

const bell = (distance) => Math.exp(-0.5 * (distance / BLUR) ** 2);
const SPOT = Array.from({ length: (2 * REACH) ** 2 }, (_, index) => {
  const [right, down] = [(index % (2 * REACH)) - REACH, Math.floor(index / (2 * REACH)) - REACH];
  return { right, down, weight: bell(Math.hypot(right + 0.5, down + 0.5)) - bell(REACH) };
}).filter(({ weight }) => weight > 0);

/** Takes what /api/heatmap gives, and leaves out what is far outside `box`. Null if nobody was anywhere. */
export function heatImage({ cell, cells }, box) {
  if (!cells.length) return null;
  const side = Math.max(cell, Math.max(box.east - box.west, box.north - box.south) / MOST_CELLS);
  const [west, south, east, north] = [box.west - 4 * side, box.south - 4 * side, box.east + 4 * side, box.north + 4 * side];
  const [width, height] = [east - west, north - south].map((length) => Math.ceil((length / side) * PIXELS));
  const sums = new Float32Array(width * height);
  for (const [x, y, seconds] of cells) {
    const column = Math.round(((x + cell / 2 - west) / (east - west)) * width);
    const row = Math.round(((north - y - cell / 2) / (north - south)) * height);
    if (column < REACH || row < REACH || column > width - REACH || row > height - REACH) continue;
    for (const { right, down, weight } of SPOT) sums[(row + down) * width + column + right] += weight * seconds;
  }
  const most = sums.reduce((best, sum) => Math.max(best, sum));
  const ramp = RAMP.map(([name, opacity]) => [...colours[name].match(/\d+/g).map(Number), opacity]);
  const pixels = new ImageData(width, height);
  sums.forEach((sum, index) => {
    if (!sum) return;
    const level = (Math.log1p((RANGE * sum) / most) / Math.log1p(RANGE)) * (RAMP.length - 1);
    const below = Math.min(Math.floor(level), RAMP.length - 2);
    for (let channel = 0; channel < 4; channel++) {
      const [low, high] = [ramp[below][channel], ramp[below + 1][channel]];
      pixels.data[4 * index + channel] = low + (high - low) * (level - below);
    }
  });
  const context = newContext(width, height);
  context.putImageData(pixels, 0, 0);
  return { image: context.canvas, bounds: [west, south, east, north] };
}
