// The tools. Each may have `place` (where the pointer counts as being), `tap`, `finish`, and `grab` (see selecting.js).

import { byId } from "../dom.js";
import { distance } from "../geometry.js";
import { view } from "../map/view.js";
import { centre, closest, edges, minus, nearestOn, rounded, stretchOf, withoutDoorway } from "./geometry.js";
import { placeMark } from "./marks.js";
import { askLength } from "./plan-picture.js";
import { aim, grab, pick } from "./selecting.js";
import { snap } from "./snapping.js";
import { add, commit, selected, shapesOf, state, unused, update } from "./state.js";
import { standAt, walkHint } from "./walk.js";

const DOOR_WIDTH = 0.9;
const FIRST_PORT = 21000; // as `site init` numbers them
const CORNER_HINTS = ["Click the next corner, or the opposite one of a rectangle.", "Click the next corner, or finish for a rectangle.", "Click the next corner, or the first to close it."];

const freely = (point) => ({ point, snapped: false });
const cornerHint = (purpose) => () => (state.sketch.length ? CORNER_HINTS[Math.min(state.sketch.length, 3) - 1] : `${purpose} Click its first corner.`);
const named = (kind) => unused((number) => `${kind === "zone" ? "room" : kind} ${number}`, state.drawing[kind].map((item) => item.name));

/** A tool that collects points until the last is clicked again, the first is reached, or there are `most`. */
function tracing(make, { most = Infinity, closed = false, place = snap } = {}) {
  function finish() {
    const [a, b] = state.sketch;
    if (!b) return;
    if (!closed || state.sketch.length > 2) make(state.sketch);
    else if (a[0] !== b[0] && a[1] !== b[1]) make([a, [b[0], a[1]], b, [a[0], b[1]]]);
  }
  function tap(point) {
    const { sketch } = state;
    if (sketch.length && distance(point, sketch.at(-1)) === 0) return finish();
    const returns = sketch.length > 1 && distance(point, sketch[0]) === 0;
    if (!returns || (!closed && sketch.length > 2)) update({ sketch: [...sketch, point] });
    if (returns || state.sketch.length === most) finish();
  }
  return { place, tap, finish: most === Infinity ? finish : null };
}

function addNamed(kind, keys) {
  add(kind, { name: named(kind), ...keys });
  if (matchMedia("(pointer: fine)").matches) byId("properties").querySelector("input").select();
}

export function doorwayAt(point) {
  const all = shapesOf("wall").flatMap((wall) => edges(wall.points, false)).filter((edge) => distance(...edge) > 0);
  const edge = closest(all, point, 18 / view.scale, (one) => nearestOn(one, point));
  return edge && stretchOf(edge, point, DOOR_WIDTH);
}

function cutDoor(point) {
  const doorway = doorwayAt(point);
  if (!doorway) return;
  state.drawing.wall = state.drawing.wall.flatMap((wall) =>
    withoutDoorway(wall.points, doorway).map((points, part) => (part ? { points, blocks: wall.blocks } : { ...wall, points })));
  commit({ selection: null });
}

/** A sensor of the same kind as the last, which looks towards the middle of its room or of the site. */
function newNode(position) {
  const nodes = state.drawing.node;
  const { driver, range, field_of_view } = nodes.at(-1)?.sensor ?? {};
  /** @type {DrawnNode} */
  const node = { sensor: { driver, range, field_of_view }, id: unused((number) => `n${number}`, nodes.map(({ id }) => id)), position, heading: 0 };
  if (!state.isLive && nodes.every(({ address }) => address?.startsWith("127.0.0.1:"))) {
    node.address = unused((number) => `127.0.0.1:${FIRST_PORT + number}`, nodes.map(({ address }) => address));
  }
  const middles = [["zone"], ["area"], ["wall"]].map((kinds) => shapesOf(...kinds).map(({ points }) => centre(points)));
  const goal = closest(middles.find((found) => found.length) ?? [], position, Infinity);
  if (goal) aim(node, goal, {});
  state.selection = { kind: "node", index: nodes.push(node) - 1 };
  return nodes.at(-1);
}

const onWalls = (point, event) => snap(point, event, { kinds: ["wall"] });

/** @type {Record<string, Tool>} */
export const TOOLS = {
  select: {
    label: "Select", key: "v", icon: "M6 3v16l4.5-4 3 6 2.5-1.2-3-5.8h6z",
    hint: () => {
      if (!selected()) return "Click something to change it. Drag to move the view, and scroll or pinch to zoom.";
      return selected().kind === "node" ? "Drag the sensor to move it, and its handle to turn it." : "Drag it or its handles. Double-click a corner to remove it.";
    },
    place: freely, tap: pick, grab,
  },
  picture: {
    label: "Picture", key: "p", icon: "M3 5h18v14H3zm0 11 5-5 5 5 3-3 5 5M16 9h.01",
    hint: () => (state.drawing.plan.image ? "Drag the picture to line it up with the drawing." : "Choose a floor plan or an aerial photo, or drop one on the map."),
    place: freely,
    grab(start) {
      const { plan } = state.drawing;
      const bounds = plan.bounds;
      return bounds && ((point) => (plan.bounds = rounded(bounds.map((edge, side) => edge + minus(point, start)[side % 2]))));
    },
  },
  scale: {
    label: "Scale", key: "m", icon: "m3 16 13-13 5 5L8 21zm4-4 2 2m1-5 2 2m1-5 2 2",
    hint: () => "Click both ends of something whose length you know. The longer, the better.",
    ...tracing(askLength, { most: 2, place: freely }),
  },
  area: {
    label: "Area", key: "a", icon: "M4 8V4h4m3 0h2m3 0h4v4m0 3v2m0 3v4h-4m-3 0h-2m-3 0H4v-4m0-3v-2",
    hint: cornerHint("The area is the ground to track on."),
    ...tracing((corners) => {
      state.drawing.site.area = corners;
      commit({ sketch: [], selection: { kind: "area", index: 0 } });
    }, { closed: true }),
  },
  wall: {
    label: "Wall", key: "w", icon: "M3 5h18v14H3zm0 7h18M9 5v7m6 0v7",
    hint: () => (state.sketch.length ? "Click the next corner, or the last again to finish." : "Click where a wall begins, and trace straight across doorways. Points snap, unless Alt is held."),
    ...tracing((points) => add("wall", { points })),
  },
  door: {
    label: "Door", key: "d", icon: "M2 20h4V6a14 14 0 0 1 13 14h3",
    hint: () => `Click a wall to cut a gap of ${DOOR_WIDTH} m in it. For another width, select the wall and drag its end.`,
    place: freely, tap: cutDoor,
  },
  zone: {
    label: "Room", key: "z", icon: "m4 8 9-4 7 6-3 10H6z",
    hint: cornerHint("People are counted in each room, or other zone."),
    ...tracing((polygon) => addNamed("zone", { polygon }), { closed: true }),
  },
  line: {
    label: "Line", key: "l", icon: "M9 3v18M4 12h16m-4-4 4 4-4 4",
    hint: () => "Crossings of a line are counted. Click its two ends; the arrow shows which way is in.",
    ...tracing((points) => addNamed("line", { points }), { most: 2 }),
  },
  node: {
    label: "Sensor", key: "s", icon: "M5 19h.01M5 13a6 6 0 0 1 6 6M5 8.5A10.5 10.5 0 0 1 15.5 19M5 4a15 15 0 0 1 15 15",
    hint: () => "Press where the sensor hangs, and drag the way that it looks.",
    place: onWalls,
    tap(point) {
      newNode(point);
      commit();
    },
    grab(start, event) {
      const node = newNode(onWalls(start, event).point);
      return (point, move) => aim(node, point, move);
    },
  },
  ignore: {
    label: "Ignore", key: "i", icon: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM6 6l12 12",
    hint: cornerHint("Ignore a place where a fan or a curtain fools the sensors."),
    ...tracing((polygon) => add("ignore", { polygon }), { closed: true }),
  },
  walk: { hint: walkHint, place: freely, tap: standAt },
  marks: {
    hint() {
      const count = selected().item.sensor.marks?.length ?? 0;
      if (state.pixel) return `Now click the same spot on the plan, for mark ${count + 1}.`;
      return `Click a spot on the floor in the snapshot. ${count < 4 ? `${4 - count} more needed, well spread.` : "More marks make a better fit."}`;
    },
    place: snap, tap: placeMark,
  },
};

export function chooseTool(tool) {
  const keeps = tool === "select" || tool === "marks";
  update({ tool, sketch: [], hover: null, pixel: null, selection: keeps ? state.selection : null });
}
