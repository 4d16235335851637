// The shapes that the page's modules share. Only tsc reads this, in `make lint`.

/** East and north in metres, or right and down in pixels. */
type Point = number[];
type Box = { west: number; east: number; south: number; north: number };
type Context = CanvasRenderingContext2D;
type View = import("./map/view.js").View;
type Picture = import("./picture.js").Picture;
type Choices = import("./choices.js").Choices;

// What the center sends. See docs/reference/http.md.

interface Pose {
  position: Point;
  heading?: number;
  mirrored?: boolean;
}

interface Footprint extends Pose {
  range: number;
  field_of_view: number;
}

interface SiteNode extends Footprint {
  id: string;
  noise_std: number;
  detection_probability: number;
  clutter_rate: number;
  neighbours: string[];
}

type Zone = { name: string; polygon: Point[] };
type Line = { name: string; points: Point[] };
type Wall = { points: Point[]; blocks?: number };
type Plan = { image?: string; bounds?: number[] };

interface Site {
  name: string;
  step: number;
  area: Point[] | null;
  zones: Zone[];
  lines: Line[];
  walls: Wall[];
  plan: Plan | null;
  nodes: SiteNode[];
  counted: "mesh" | "center";
  history: boolean;
  correctable: string[];
  filter: { node: string; center: string };
  mode: "live" | "emulation" | "replay";
  view: "overview" | "diagnostics";
}

interface Track {
  id: string;
  time: number;
  position: Point;
  velocity: Point;
  uncertainty: number[][];
  existence: number;
  at_rest: boolean;
  last_detected: number | null;
  latitude?: number;
  longitude?: number;
}

interface Health {
  id: string;
  state: "live" | "late" | "lost";
  active: boolean;
  sensor: "ok" | "down";
  sensor_reason: string;
  step_time: number | null;
  traffic: number | null;
  clock_offset: number | null;
  stopped: boolean;
  scan_delay: number | null;
  scan_rate: number | null;
  learnt: Record<string, any> | null;
}

interface Counts {
  total: number | null;
  zones: Record<string, { count: number | null; probability?: number | null; mean_dwell: number | null }>;
  lines: Record<string, { in: number | null; out: number | null }>;
}

interface Frame {
  step: number;
  time: number;
  mesh: Track[];
  center: Track[];
  nodes: Health[];
  counts: Counts | null;
  detections: Point[];
  detected_by: string[];
  truth: { id: string; position: Point }[] | null;
  ospa: { mesh: number; center: number } | null;
  warnings: string[];
  playback: { start: number; end: number; position: number; paused: boolean; speed: number } | null;
}

// The map.

interface Mark {
  id: string;
  name: string;
  badge: { letter: string; hue: number; colour: string };
  track: Track;
  trail: { step: number; position: Point }[];
  from: Point;
}

type Chosen = { kind: "node" | "mesh" | "center"; id: string };
type Style = { stroke?: string; fill?: string; width?: number; alpha?: number; fillAlpha?: number; dash?: number[] };
type Drag = (pixel: Point, event: PointerEvent) => void;

/** What the map shows, and what becomes of gestures that do not move the view. */
interface Scene {
  box(): Box;
  margin(): number;
  /** Gives true to be drawn again with the next animation frame. */
  draw(canvas: string, context: Context): boolean | void;
  tap(pixel: Point, event: PointerEvent): void;
  /** Gives whether there is something to press. */
  hover(pixel: Point | null, event: PointerEvent): boolean;
  grab?(pixel: Point, event: PointerEvent): Drag | null;
  drop?(isDone: boolean): void;
  /** For a double click, or the other button. */
  poke?(pixel: Point, event: MouseEvent): void;
  /** Gives whether the arrow key has moved something. */
  nudge?(direction: Point, far: boolean): boolean;
}

// The editor. A drawing has the site file's own tables and keys.

interface DrawnSensor {
  driver?: string;
  port?: string;
  key_file?: string;
  mirrored?: boolean;
  range?: number;
  field_of_view?: number;
  period?: number;
  frame?: string;
  marks?: number[][];
  image_size?: number[];
  topic?: string;
}

interface DrawnNode {
  id: string;
  position: Point;
  heading?: number;
  address?: string;
  sensor: DrawnSensor;
  listed?: boolean;
}

interface Drawing {
  site: { name?: string; area?: Point[]; insecure?: boolean };
  targets: { still_time?: number; size?: number };
  plan: Plan;
  mqtt: { address?: string; username?: string; password_file?: string; tls?: boolean };
  wall: Wall[];
  zone: (Zone & { margin?: number; still_time?: number; exit?: boolean })[];
  line: Line[];
  ignore: { position?: Point; radius?: number; polygon?: Point[] }[];
  node: DrawnNode[];
}

interface Opened {
  file: string;
  exists: boolean;
  version: string;
  drawing: Drawing;
  shared: DrawnSensor;
  drivers: Record<string, DrawnSensor>;
  notice: string | null;
  largest_picture: number;
  offered_broker: boolean;
}

type Kind = "node" | "line" | "wall" | "ignore" | "area" | "zone";
type Shape = { kind: Kind; index: number; item: any; points: Point[]; closed: boolean };

interface Tool {
  label?: string;
  key?: string;
  icon?: string;
  hint(): string;
  place(point: Point, event: MouseEvent): { point: Point; snapped: boolean };
  tap?(point: Point, event: PointerEvent): void;
  grab?(point: Point, event: PointerEvent): Drag | null;
  finish?(): void;
}

/** The elements that are more than an HTMLElement, by id. */
interface Elements {
  "correction-count": HTMLInputElement;
  ground: HTMLCanvasElement;
  activity: HTMLCanvasElement;
  motion: HTMLCanvasElement;
  happenings: HTMLCanvasElement;
  "past-canvas": HTMLCanvasElement;
  snapshot: HTMLCanvasElement;
  seek: HTMLInputElement;
  "picture-file": HTMLInputElement;
  "snapshot-file": HTMLInputElement;
  "show-coverage": HTMLInputElement;
  amount: HTMLInputElement;
  "with-drawing": HTMLInputElement;
  question: HTMLDialogElement;
  speed: HTMLSelectElement;
  undo: HTMLButtonElement;
  redo: HTMLButtonElement;
  download: HTMLAnchorElement;
  "zones-tile": HTMLTemplateElement;
  "lines-tile": HTMLTemplateElement;
}
