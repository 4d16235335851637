// What the page knows: the site, the last frame, and a bounded past for trails and charts.

import { badge, shortName } from "./names.js";

export const TRAIL_STEPS = 40;
export const CHART_STEPS = 240;
export const LONGEST_GAP = 8; // steps; nothing glides or is joined by a line across more
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Picture {
  /** @type {Site} */
  site = null;
  /** @type {Frame} */
  frame = null;
  /** @type {Map<string, SiteNode>} */
  nodes = new Map();
  /** @type {Map<string, Health>} */
  health = new Map();
  /** @type {Record<string, Map<string, Mark>>} By layer and id. */
  marks = {};
  /** @type {Chosen} */
  selection = null;
  /** @type {Point[]} */
  particles = [];
  history = [];
  jumped = false; // the last frame did not follow from the one before
  arrival = 0;
  #glideTime = 0;

  constructor() {
    this.#forget();
  }

  /** Returns whether the site is a new one. @param {Site} site */
  setSite(site) {
    if (JSON.stringify(site) === JSON.stringify(this.site)) return false;
    this.site = site;
    this.nodes = new Map(site.nodes.map((node) => [node.id, node]));
    this.selection = null;
    this.#forget();
    return true;
  }

  /** @param {Frame} frame @param {number} now */
  add(frame, now) {
    const steps = this.frame ? frame.step - this.frame.step : Infinity;
    // The same step comes again after a reconnection or a pause, which makes it no fresher.
    const resumed = JSON.stringify(frame.playback) !== JSON.stringify(this.frame?.playback);
    if (steps < 0) this.#forget();
    const progress = this.progress(now);
    for (const [layer, marks] of Object.entries(this.marks)) {
      this.marks[layer] = follow(marks, frame[layer] ?? [], frame.step, progress);
    }
    const badges = this.people.flatMap((mark) => mark.badge ?? []);
    for (const mark of this.people) if (!mark.badge) badges.push((mark.badge = badge(mark.id, badges)));
    this.jumped = steps < 0 || steps > 1;
    const glides = steps > 0 && steps <= LONGEST_GAP && !calm.matches;
    this.#glideTime = glides ? Math.min(now - this.arrival, 1000) : 0;
    if (steps !== 0 || resumed) this.arrival = now;
    this.frame = frame;
    this.health = new Map(frame.nodes.map((node) => [node.id, node]));
    const blind = frame.nodes.every(({ state, sensor }) => state === "lost" || sensor === "down");
    const count = { ...(!blind && { mesh: frame.mesh.length, center: frame.center.length }), truth: frame.truth?.length };
    this.history = extend(this.history, { step: frame.step, count, ospa: frame.ospa }, CHART_STEPS);
  }

  /** The marks of the picture that is counted. */
  get people() {
    return [...this.marks[this.site.counted].values()];
  }

  /** Puts what /api/trails gave into the trails, as far as it is still their past. */
  addTrails(trails) {
    for (const layer of ["mesh", "center"]) {
      for (const { id, steps, positions } of trails[layer]) {
        const mark = this.marks[layer].get(id);
        if (!mark) continue;
        const recorded = steps.map((step, index) => ({ step, position: positions[index] }));
        const all = [...recorded, ...mark.trail.filter(({ step }) => step > steps.at(-1) || step === this.frame.step)];
        mark.trail = all.reduce(lengthen, []);
      }
    }
  }

  /** How far the marks are on their way to the last frame's positions, from 0 to 1. */
  progress(now) {
    return this.#glideTime > 0 ? Math.max(0, Math.min(1, (now - this.arrival) / this.#glideTime)) : 1;
  }

  isSelected(kind, id) {
    return this.selection?.kind === kind && this.selection.id === id;
  }

  #forget() {
    this.frame = null;
    this.health = new Map();
    this.history = [];
    this.marks = { truth: new Map(), center: new Map(), mesh: new Map() };
  }
}

export function positionOf({ from, track: { position } }, progress) {
  return [from[0] + (position[0] - from[0]) * progress, from[1] + (position[1] - from[1]) * progress];
}

function extend(past, entry, steps) {
  return [...past.filter(({ step }) => step < entry.step && step > entry.step - steps), entry];
}

const lengthen = (trail, entry) => extend(entry.step - trail.at(-1)?.step <= LONGEST_GAP ? trail : [], entry, TRAIL_STEPS);

/** The marks of one layer after a step. A track keeps its short name for as long as it lives. */
function follow(marks, tracks, step, progress) {
  const taken = new Set([...marks.values()].map((mark) => mark.name));
  return new Map(tracks.map((track) => {
    const id = String(track.id);
    const old = marks.get(id);
    const name = old?.name ?? shortName(id, taken);
    taken.add(name);
    const trail = lengthen(old?.trail ?? [], { step, position: track.position });
    return [id, { id, name, badge: old?.badge, track, trail, from: old ? positionOf(old, progress) : track.position }];
  }));
}
