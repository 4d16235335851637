// A line chart of the last steps, with the latest values as text in its caption.

import { blankContext, setText } from "./dom.js";
import { elapsed, roundLength } from "./format.js";
import { line, paint, write } from "./map/pen.js";
import { LONGEST_GAP } from "./picture.js";

const DASHES = { truth: [2, 3], center: [5, 3], mesh: [] };
const [LEFT, TOP, BOTTOM] = [30, 10, 18];
const SHORTEST_SPAN = 20;

export class Chart {
  /** `quantity` is a key of the picture's history; the axis has ticks at least `finest` apart. */
  constructor(figure, picture, { quantity, format, finest }) {
    this.figure = figure;
    /** @type {Picture} */
    this.picture = picture;
    this.quantity = quantity;
    this.format = format;
    this.finest = finest;
    this.canvas = figure.querySelector("canvas");
    new ResizeObserver(() => this.show()).observe(this.canvas);
  }

  show() {
    const { history } = this.picture;
    const series = Object.keys(DASHES).map((name) => ({
      name,
      points: history.map((entry) => [entry.step, entry[this.quantity]?.[name]]).filter(([, value]) => Number.isFinite(value)),
    }));
    for (const text of this.figure.querySelectorAll("[data-series]")) {
      const { name, points } = series.find((one) => one.name === text.dataset.series);
      setText(text, this.format(history.at(-1)?.[this.quantity]?.[name]));
      if (name === "truth") text.parentElement.hidden = points.length === 0;
    }
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const context = blankContext(this.canvas, width, height);
    if (history.length && width) this.#draw(context, series, width, height);
  }

  #draw(context, series, width, height) {
    const { history, site } = this.picture;
    const last = history.at(-1).step;
    const span = Math.max(SHORTEST_SPAN, last - history[0].step);
    const highest = Math.max(this.finest, ...series.flatMap(({ points }) => points.map(([, value]) => value)));
    const tick = Math.max(this.finest, roundLength(highest / 1.2));
    const ticks = Math.ceil(highest / tick);
    const x = (step) => width - 1 - ((last - step) / span) * (width - LEFT);
    const y = (value) => height - BOTTOM - (value / (ticks * tick)) * (height - TOP - BOTTOM);
    for (let index = 0; index <= ticks; index++) {
      const value = Number((index * tick).toPrecision(3));
      paint(context, { stroke: "rule" }, () => line(context, [[LEFT, y(value)], [width, y(value)]]));
      write(context, value, [LEFT - 6, y(value)], "muted", "right");
    }
    write(context, `−${elapsed(span * site.step)}`, [LEFT, height - 7], "muted");
    write(context, "latest", [width, height - 7], "muted", "right");
    context.lineJoin = "round";
    for (const { name, points } of series) {
      paint(context, { stroke: name, width: 1.5, dash: DASHES[name] }, () =>
        points.forEach(([step, value], index) => {
          const joined = index > 0 && step - points[index - 1][0] <= LONGEST_GAP;
          context[joined ? "lineTo" : "moveTo"](x(step), y(value));
        }));
    }
  }
}
