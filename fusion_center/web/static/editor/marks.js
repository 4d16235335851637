// A camera's marks: spots that are clicked on its snapshot, and then on the plan. The snapshot is not saved.

import { blankContext, byId } from "../dom.js";
import { drawLabel } from "../map/labels.js";
import { font, paint, shapes } from "../map/pen.js";
import { accept, onFileChosen } from "./plan-picture.js";
import { commit, onUpdate, selected, state, update } from "./state.js";

/** @type {ImageBitmap} */
let snapshot = null;

export function placeMark(point) {
  if (!state.pixel) return;
  const { sensor } = selected().item;
  Object.assign(sensor, { frame: "image", image_size: [snapshot.width, snapshot.height], marks: [...(sensor.marks ?? []), [...state.pixel, ...point]] });
  commit({ pixel: null });
}

/** With no index, all of them. @param {DrawnSensor} sensor @param {number} [index] */
export function removeMarks(sensor, index) {
  sensor.marks = sensor.marks?.filter((_, number) => index !== undefined && number !== index);
  if (sensor.marks?.length === 0) Object.assign(sensor, { marks: undefined, frame: undefined, image_size: undefined });
}

/** The snapshot is as large as fits, in the middle of its canvas. */
function placing() {
  const { clientWidth: width, clientHeight: height } = byId("snapshot");
  const scale = Math.min(width / snapshot.width, height / snapshot.height);
  return { width, height, scale, left: (width - scale * snapshot.width) / 2, top: (height - scale * snapshot.height) / 2 };
}

function draw() {
  byId("snapshot-frame").hidden = state.tool !== "marks";
  if (state.tool !== "marks") return;
  const { width, height, scale, left, top } = placing();
  const context = blankContext(byId("snapshot"), width, height);
  context.drawImage(snapshot, left, top, scale * snapshot.width, scale * snapshot.height);
  context.font = font(12, 600);
  for (const [index, [u, v, east]] of [...(selected().item.sensor.marks ?? []), ...(state.pixel ? [state.pixel] : [])].entries()) {
    const [x, y] = [left + scale * u, top + scale * v];
    paint(context, { fill: east === undefined ? "mesh" : "center", stroke: "panel", width: 2 }, () => shapes.circle(context, [x, y], 6));
    drawLabel(context, String(index + 1), { x, y: y - 17, width: 22, height: 16 }, "center");
  }
}

/** Marks that were made on a snapshot of another size keep their places. @param {DrawnSensor} sensor */
function fitMarks(sensor) {
  if (!sensor.marks) return;
  const size = [snapshot.width, snapshot.height];
  const [across, down] = size.map((side, axis) => side / (sensor.image_size ?? size)[axis]);
  if (across !== 1 || down !== 1) sensor.marks = sensor.marks.map(([u, v, ...place]) => [Math.round(u * across), Math.round(v * down), ...place]);
  sensor.image_size = size;
}

export function startMarks() {
  onUpdate(draw);
  new ResizeObserver(draw).observe(byId("snapshot"));
  onFileChosen(byId("snapshot-file"), async (file) => {
    const picture = await accept(file);
    if (!picture || state.selection?.kind !== "node") return;
    snapshot = picture.bitmap;
    fitMarks(selected().item.sensor);
    commit({ tool: "marks", pixel: null });
  });
  byId("snapshot").addEventListener("pointerup", ({ offsetX, offsetY }) => {
    const { scale, left, top } = placing();
    const [u, v] = [(offsetX - left) / scale, (offsetY - top) / scale];
    if (u >= 0 && v >= 0 && u <= snapshot.width && v <= snapshot.height) update({ pixel: [Math.round(u), Math.round(v)] });
  });
}
