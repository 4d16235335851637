// One place's counts or crossings over time, as bars. Time that was not watched is hatched, and has no bar.

import { blankContext, byId, setText } from "../dom.js";
import { clock, roundLength } from "../format.js";
import { hatch, line, paint, write } from "../map/pen.js";

const [LEFT, TOP, BOTTOM] = [30, 8, 20];
const FEWEST_BARS = 20;
const TICKS = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400, 172_800]; // seconds
const TICK_ROOM = 76; // pixels

export class PastChart {
  bars = []; // {time, watched, mean, most} or {time, watched, in, out}
  start = -Infinity; // of the first that was watched
  #interval = 1;
  #pointed = null; // pixels from the left

  constructor() {
    this.canvas = byId("past-canvas");
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    const point = (x) => {
      this.#pointed = x;
      this.draw();
    };
    for (const type of /** @type {const} */ (["pointerdown", "pointermove"])) this.canvas.addEventListener(type, ({ offsetX }) => point(offsetX));
    this.canvas.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && point(null));
    this.canvas.addEventListener("blur", () => point(null));
    this.canvas.addEventListener("keydown", ({ key }) => {
      const [way, { clientWidth: width }] = [{ ArrowLeft: -1, ArrowRight: 1 }[key], this.canvas];
      const pitch = (width - LEFT) / this.bars.length;
      if (way) point(Math.max(LEFT + pitch / 2, Math.min(width - pitch / 2, (this.#pointed ?? width + pitch / 2) + way * pitch)));
    });
  }

  /** Unless `whole`, the time before anything was watched is left out. */
  show(series, now, whole) {
    const { interval = 1, times = [], ...lists } = series ?? {};
    const bars = times.map((time, index) => {
      const bar = Object.fromEntries(Object.entries(lists).map(([key, values]) => [key, values[index]]));
      return { ...bar, time, running: time + interval >= now };
    });
    const first = bars.findIndex(({ watched }) => watched > 0);
    this.start = bars[first]?.time ?? -Infinity;
    this.bars = whole ? bars : bars.slice(Math.max(0, Math.min(first, bars.length - FEWEST_BARS)));
    this.#interval = interval;
    byId("past").dataset.kind = "in" in lists ? "line" : "count";
    this.draw();
  }

  draw() {
    const { bars, canvas } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    const context = blankContext(canvas, width, height);
    const pitch = (width - LEFT) / bars.length;
    const pointed = this.#pointed === null ? undefined : bars[Math.floor((this.#pointed - LEFT) / pitch)];
    this.#explain(pointed, width);
    if (!bars.length || !width) return;
    const highest = Math.max(1, ...bars.map((bar) => Math.max(bar.most ?? 0, bar.in ?? 0, bar.out ?? 0)));
    const tick = Math.max(1, roundLength(highest / 1.6));
    const top = (Math.floor(highest / tick) + 1) * tick;
    const x = (time) => LEFT + ((time - bars[0].time) / this.#interval) * pitch;
    const y = (value) => Math.round(height - BOTTOM - (value / top) * (height - TOP - BOTTOM));
    const column = ({ time }) => context.rect(x(time), TOP, pitch, y(0) - TOP);
    hatch(context, () => bars.filter(({ watched, running }) => !watched && !running).forEach(column));
    if (pointed) paint(context, { fill: "text", alpha: 0.08 }, () => column(pointed));
    for (let value = 0; value <= top; value += tick) {
      paint(context, { stroke: "rule" }, () => line(context, [[LEFT, y(value) + 0.5], [width, y(value) + 0.5]]));
      write(context, value, [LEFT - 7, y(value)], "muted", "right");
    }
    this.#drawTimes(context, x, width, height);
    const gap = pitch > 5 ? Math.min(4, pitch / 5) : 0;
    const draw = (key, style, from = 0, share = 1) => paint(context, style, () => {
      for (const bar of bars.filter((each) => Number.isFinite(each[key]))) {
        const rise = Math.max(2, y(0) - y(bar[key])); // a zero that was watched still shows
        context.rect(x(bar.time) + gap / 2 + from * (pitch - gap), y(0) - rise + 1, share * (pitch - gap), rise);
      }
    });
    draw("most", { fill: "mesh", alpha: 0.25 });
    draw("mean", { fill: "mesh" });
    draw("in", { fill: "good" }, 0, 0.5);
    draw("out", { fill: "center" }, 0.5, 0.5);
  }

  /** Ticks are at round times of the viewer's own day. */
  #drawTimes(context, x, width, height) {
    const [first, end] = [this.bars[0].time, this.bars.at(-1).time + this.#interval];
    const step = TICKS.find((seconds) => x(first + seconds) - LEFT >= TICK_ROOM * (seconds < 60 ? 1.3 : 1) && (seconds >= 86_400 || end - first < 172_800)) ?? TICKS.at(-1);
    const zone = first < 1e8 ? 0 : new Date(end * 1000).getTimezoneOffset() * 60;
    for (let time = Math.ceil((first - zone) / step) * step + zone; time < end; time += step) {
      const text = step < 86_400 ? clock(time, { seconds: step < 60 })
        : new Date((time + 43_200) * 1000).toLocaleDateString([], { weekday: "short" });
      paint(context, { stroke: "rule" }, () => line(context, [[x(time), TOP], [x(time), height - BOTTOM + 4]]));
      const half = context.measureText(text).width / 2;
      if (x(time) > half && x(time) + half < width) write(context, text, [x(time), height - 7], "muted", "center");
    }
  }

  #explain(bar, width) {
    const tip = byId("past-tip");
    tip.hidden = !bar;
    if (!bar) return;
    const options = { seconds: this.#interval < 60 };
    const when = `${clock(bar.time, { ...options, day: this.#interval > 60 })} to ${clock(bar.time + this.#interval, options)}`;
    const figures = () => ("in" in bar ? `${bar.in} in, ${bar.out} out` : `${bar.mean.toFixed(1)} on average, ${bar.most} at most`);
    const share = bar.watched < 0.95 && !bar.running ? `\nwatched for ${Math.ceil(100 * bar.watched)}% of that time` : "";
    setText(tip, `${when}\n${bar.watched ? figures() + share : bar.running ? "no figures yet" : "not watched"}`);
    const left = this.#pointed > width / 2 ? this.#pointed - tip.offsetWidth - 14 : this.#pointed + 14;
    tip.style.left = `${Math.max(0, Math.min(left, width - tip.offsetWidth))}px`;
  }
}
