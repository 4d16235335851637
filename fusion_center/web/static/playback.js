// Pause, seek and speed in a replay, and where in it something happens. The controls show what the server last said.

import { control, get } from "./api.js";
import { blankContext, byId, setText, throttled } from "./dom.js";
import { elapsed } from "./format.js";
import { hatch, paint } from "./map/pen.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];
const SEEK_HOLD = 700; // milliseconds for which the slider stays where the user put it

export class Playback {
  #touched = -Infinity;
  #activity = null;
  #timer = null;
  #trails = { wanted: false, asking: false };

  constructor(picture, onTrails) {
    /** @type {Picture} */
    this.picture = picture;
    this.onTrails = onTrails;
    new ResizeObserver(() => this.#drawActivity()).observe(byId("happenings"));
    const send = (command) => control("playback", command, byId("playback-error"));
    const seek = throttled(() => send({ position: this.#positionAt(byId("seek").valueAsNumber) }), 150);
    byId("seek").addEventListener("input", () => {
      this.#touched = performance.now();
      seek();
    });
    byId("speed").addEventListener("change", () => send({ speed: Number(byId("speed").value) }));
    byId("pause").addEventListener("click", () => {
      const { start, end, position, paused } = picture.frame.playback;
      send(position >= end ? { position: start, paused: false } : { paused: !paused });
    });
    for (const speed of SPEEDS) offer(speed);
  }

  /** The server reads the recording through while it plays, so this asks until it has. */
  async connect() {
    clearTimeout(this.#timer);
    if (this.picture.site.mode !== "replay") return;
    this.#activity = await get("activity").catch(() => this.#activity);
    this.#drawActivity();
    if (this.#activity?.read !== 1) this.#timer = setTimeout(() => this.connect(), 1000);
  }

  /** For each frame. */
  follow() {
    this.#showControls();
    this.#trails.wanted ||= this.picture.jumped && this.picture.site.mode === "replay";
    this.#askForTrails();
  }

  show() {
    this.#showControls();
    this.#drawActivity();
  }

  async #askForTrails() {
    const { picture } = this;
    if (!this.#trails.wanted || this.#trails.asking || !picture.frame) return;
    this.#trails = { wanted: false, asking: true };
    const { step } = picture.frame;
    const trails = await get(`trails?step=${step}`).catch(() => null);
    this.#trails.asking = false;
    if (trails && picture.frame?.step >= step) picture.addTrails(trails);
    this.onTrails();
    this.#askForTrails();
  }

  /** Bars of how many were there and, darker, how many moved. What has not been read yet is blank. */
  #drawActivity() {
    const canvas = byId("happenings");
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!this.#activity || !width) return;
    const context = blankContext(canvas, width, height);
    const { most, moving, read } = this.#activity;
    const [pitch, highest] = [width / most.length, Math.max(1, ...most)];
    const bar = (index, rise) => context.rect(index * pitch, height - rise, pitch, rise);
    hatch(context, () => most.forEach((number, index) => number === null && index + 1 <= read * most.length && bar(index, height)));
    for (const [numbers, alpha] of [[most, 0.25], [moving, 0.75]]) {
      paint(context, { fill: "mesh", alpha }, () =>
        numbers.forEach((number, index) => number && bar(index, Math.max(3, (number / highest) * height))));
    }
  }

  #showControls() {
    const { frame, site } = this.picture;
    byId("playback").hidden = !frame?.playback;
    if (!frame?.playback) return;
    const { start, end, position, paused, speed } = frame.playback;
    const played = `${elapsed(position - start)} / ${elapsed(end - start)}`;
    const slider = byId("seek");
    slider.max = String(Math.round((end - start) / site.step));
    if (performance.now() - this.#touched > SEEK_HOLD) slider.valueAsNumber = Math.round((position - start) / site.step);
    slider.setAttribute("aria-valuetext", played);
    setText(byId("played"), played);
    setText(byId("pause"), paused || position >= end ? "Play" : "Pause");
    if (speed !== this.speed) {
      offer(speed);
      byId("speed").value = String((this.speed = speed));
    }
  }

  #positionAt(steps) {
    const { start, end } = this.picture.frame.playback;
    return Math.min(end, start + steps * this.picture.site.step);
  }
}

function offer(speed) {
  const { options } = byId("speed");
  if (![...options].some(({ value }) => Number(value) === speed)) options.add(new Option(`${speed}×`, speed));
}
