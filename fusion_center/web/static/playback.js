// Pause, seek and speed in a replay. The controls show what the server last said.

import { control } from "./api.js";
import { byId, setText, throttled } from "./dom.js";
import { elapsed } from "./format.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];
const SEEK_HOLD = 700; // milliseconds for which the slider stays where the user put it

export class Playback {
  #touched = -Infinity;

  constructor(picture) {
    this.picture = picture;
    const send = (command) => control("playback", command, byId("playback-error"));
    const seek = throttled(() => send({ position: this.#positionAt(byId("seek").valueAsNumber) }), 150);
    byId("seek").addEventListener("input", () => {
      this.#touched = performance.now();
      seek();
    });
    byId("speed").addEventListener("change", ({ target }) => send({ speed: Number(target.value) }));
    byId("pause").addEventListener("click", () => {
      const { start, end, position, paused } = picture.frame.playback;
      send(position >= end ? { position: start, paused: false } : { paused: !paused });
    });
    for (const speed of SPEEDS) offer(speed);
  }

  show() {
    const { frame, site } = this.picture;
    byId("playback").hidden = !frame?.playback;
    if (!frame?.playback) return;
    const { start, end, position, paused, speed } = frame.playback;
    const played = `${elapsed(position - start)} / ${elapsed(end - start)}`;
    const slider = byId("seek");
    slider.max = Math.round((end - start) / site.step);
    if (performance.now() - this.#touched > SEEK_HOLD) slider.value = Math.round((position - start) / site.step);
    slider.setAttribute("aria-valuetext", played);
    setText(byId("played"), played);
    setText(byId("pause"), paused || position >= end ? "Play" : "Pause");
    if (speed !== this.speed) {
      offer(speed);
      byId("speed").value = this.speed = speed;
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
