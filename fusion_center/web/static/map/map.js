// The map: three stacked canvases, each drawn again only when what it shows has changed.
// What it shows is a scene: the running site, or the drawing that is being edited.

import { blankContext, byId, setText } from "../dom.js";
import { gridSpacing } from "./draw-places.js";
import { listenForGestures } from "./gestures.js";
import { view } from "./view.js";

const CANVASES = /** @type {const} */ (["ground", "activity", "motion"]);

export class SiteMap {
  view = view;
  /** @type {Scene} */
  scene = null;
  #due = new Set();

  constructor() {
    const surface = byId("map");
    view.onChange = () => this.redraw();
    listenForGestures(surface, this);
    new ResizeObserver(() => view.resize(surface.clientWidth, surface.clientHeight)).observe(surface);
    this.#followPixelRatio();
  }

  /** @param {Scene} scene */
  show(scene) {
    if (scene === this.scene) return;
    this.scene = scene;
    this.fit();
  }

  fit() {
    const box = this.scene?.box();
    if (!box) return this.redraw();
    byId("map-frame").style.setProperty("--shape", String(Math.max(1, box.north - box.south) / Math.max(1, box.east - box.west)));
    view.margin = this.scene.margin();
    view.fit(box);
  }

  /** @param {readonly string[]} canvases */
  redraw(canvases = CANVASES) {
    if (this.#due.size === 0) requestAnimationFrame(() => this.#draw());
    for (const canvas of canvases) this.#due.add(canvas);
  }

  #draw() {
    const due = this.#due;
    this.#due = new Set();
    for (const name of CANVASES.filter((each) => due.has(each))) {
      if (this.scene?.draw(name, blankContext(byId(name), view.width, view.height))) this.redraw([name]);
    }
    if (due.has("ground")) {
      const length = gridSpacing(view);
      setText(byId("scale-bar"), length < 1000 ? `${length} m` : `${length / 1000} km`);
      byId("scale-bar").style.width = `${length * view.scale}px`;
    }
  }

  #followPixelRatio() {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", () => {
      this.redraw();
      this.#followPixelRatio();
    }, { once: true });
  }
}
