// The drawing, what is selected in it, and its history. A drawing has the site file's own tables and keys.

const MOST_UNDOS = 200;
const POINTS = { wall: "points", line: "points", zone: "polygon", ignore: "polygon", area: "area" };
const listeners = [];
const history = { past: [], future: [], present: "", saved: "" };

export const state = {
  isLive: false, // the site runs, and saving applies it
  isShown: false,
  /** @type {Opened} */
  site: null,
  /** @type {Drawing} */
  drawing: null,
  /** @type {{kind: Kind, index: number}} */
  selection: null,
  tool: "select",
  /** @type {Point[]} The points of a shape that is not finished. */
  sketch: [],
  /** @type {{point: Point, snapped: boolean}} Under the pointer. */
  hover: null,
  /** @type {{bounds: number[], image: HTMLCanvasElement}} */
  coverage: null,
  /** @type {Map<string, string>} By node, the name under which the server tells what its sensor sees. */
  sources: new Map(),
  /** @type {Point} On a camera's snapshot, waiting for its place on the floor. */
  pixel: null,
  /** @type {{position: Point, spots: {place: Point}[], standing: any, said: string, proposal: {heading: number, mirrored: boolean, agreeing: number}}} */
  walk: null,
};

export const onUpdate = (listener) => listeners.push(listener);

/** Changes what is no part of the history, and shows the result. @param {Partial<typeof state>} changes */
export function update(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export function begin(site) {
  history.present = history.saved = JSON.stringify(site.drawing);
  update({ site, drawing: site.drawing });
}

/** Makes all changes to the drawing since the last call one step to undo. @param {Partial<typeof state>} changes */
export function commit(changes = {}) {
  const now = JSON.stringify(state.drawing);
  if (now !== history.present) {
    history.past = [...history.past.slice(1 - MOST_UNDOS), history.present];
    Object.assign(history, { present: now, future: [] });
  }
  update(changes);
}

export const rollBack = () => update({ drawing: JSON.parse(history.present) });

function travel(from, to) {
  if (!from.length) return;
  to.push(history.present);
  const [before, drawing] = [state.drawing, JSON.parse((history.present = from.pop()))];
  const kind = state.selection?.kind;
  const stays = kind && kind !== "area" && drawing[kind].length === before[kind].length;
  update({ drawing, sketch: [], ...(stays ? {} : { selection: null, tool: state.tool === "marks" ? "select" : state.tool }) });
}

export const undo = () => (state.sketch.length ? update({ sketch: state.sketch.slice(0, -1) }) : travel(history.past, history.future));
export const redo = () => travel(history.future, history.past);
export const canUndo = () => history.past.length + state.sketch.length > 0;
export const canRedo = () => history.future.length > 0;
export const committed = () => history.present;
export const isUnsaved = () => history.present !== history.saved;
export const markSaved = (text) => (history.saved = text);

/** One thing of the drawing. `points` is the drawing's own list, or for a sensor or disc a list of its position. @returns {Shape} */
export function shapeAt({ kind, index }) {
  const item = kind === "area" ? state.drawing.site : state.drawing[kind][index];
  const points = item[POINTS[kind]];
  return { kind, index, item, points: points ?? [item.position], closed: Boolean(points) && POINTS[kind] !== "points" };
}

export function shapesOf(...kinds) {
  const items = (kind) => (kind === "area" ? (state.drawing.site.area ? [0] : []) : state.drawing[kind]);
  return kinds.flatMap((kind) => items(kind).map((_, index) => shapeAt({ kind, index })));
}

export const allShapes = () => shapesOf("node", "line", "wall", "ignore", "area", "zone");
export const selected = () => state.selection && shapeAt(state.selection);
export const isSelected = ({ kind, index }) => state.selection?.kind === kind && state.selection.index === index;

export function add(kind, item) {
  commit({ selection: { kind, index: state.drawing[kind].push(item) - 1 }, sketch: [] });
}

export function removeSelected() {
  const shape = selected();
  if (!shape || shape.item.listed) return;
  if (shape.kind === "area") delete shape.item.area;
  else state.drawing[shape.kind].splice(shape.index, 1);
  commit({ selection: null, tool: state.tool === "marks" ? "select" : state.tool });
}

/** A key of a node's sensor: its own, or else the site's, or else its driver's. */
export function sensorValue(node, key) {
  const { shared, drivers } = state.site;
  const driver = node.sensor.driver ?? shared.driver ?? "feed";
  return key === "driver" ? driver : (node.sensor[key] ?? shared[key] ?? (drivers[driver] ?? drivers.feed)[key]);
}

/** The first of `name(1)`, `name(2)`... that is not taken. */
export function unused(name, taken) {
  const names = new Set(taken);
  for (let number = 1; ; number++) if (!names.has(name(number))) return name(number);
}
