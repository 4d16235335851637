// The map: three stacked canvases, each drawn again only when what it shows has changed.

import { blankContext, byId, setText } from "./dom.js";
import { drawActivity, drawGround, gridSpacing } from "./draw-site.js";
import { drawTracks, drawTrails } from "./draw-tracks.js";
import { condition } from "./format.js";
import { listenForGestures } from "./gestures.js";
import { positionOf } from "./picture.js";
import { View } from "./view.js";

const REACH = 18;
const PAINTERS = { ground: [drawGround], activity: [drawActivity, drawTrails], motion: [drawTracks] };

export class SiteMap {
  view = new View(() => this.redraw());
  #due = new Set();
  #gone = "";

  constructor(picture, select) {
    this.picture = picture;
    const surface = byId("map");
    listenForGestures(surface, this.view, {
      onTap: (place) => select(this.#nearest(place)),
      onHover: (place) => surface.classList.toggle("pointing", this.#nearest(place) !== null),
    });
    new ResizeObserver(() => this.view.resize(surface.clientWidth, surface.clientHeight)).observe(surface);
    byId("layers").addEventListener("change", () => this.redraw());
    this.#followPixelRatio();
  }

  redraw(canvases = Object.keys(PAINTERS)) {
    if (this.#due.size === 0) requestAnimationFrame(() => this.#draw());
    for (const canvas of canvases) this.#due.add(canvas);
  }

  showStep() {
    const gone = String(this.picture.frame.nodes.map((health) => condition(health).gone));
    this.redraw(gone === this.#gone ? ["activity", "motion"] : undefined);
    this.#gone = gone;
  }

  /** Brings a node or track into view, if it is outside. */
  reveal({ kind, id }) {
    const thing = kind === "node" ? this.picture.nodes.get(id) : this.picture.marks[kind].get(id)?.track;
    if (thing && !this.view.shows(this.view.toScreen(thing.position))) this.view.moveTo(thing.position);
  }

  get #layers() {
    return Object.fromEntries([...byId("layers").querySelectorAll("input")].map((box) => [box.name, box.checked]));
  }

  #draw() {
    const { view, picture } = this;
    const due = this.#due;
    this.#due = new Set();
    if (!picture.site) return;
    const progress = picture.progress(performance.now());
    for (const name of due) {
      const context = blankContext(byId(name), view.width, view.height);
      for (const draw of PAINTERS[name]) draw(context, view, picture, this.#layers, progress);
    }
    if (due.has("ground")) {
      const length = gridSpacing(view);
      setText(byId("scale-bar"), length < 1000 ? `${length} m` : `${length / 1000} km`);
      byId("scale-bar").style.width = `${length * view.scale}px`;
    }
    if (progress < 1) this.redraw(["motion"]);
  }

  #nearest([x, y]) {
    const { picture, view } = this;
    const progress = picture.progress(performance.now());
    let [best, least] = [null, REACH];
    const consider = (kind, id, position) => {
      const place = view.toScreen(position);
      const distance = Math.hypot(place[0] - x, place[1] - y);
      if (distance < least) [best, least] = [{ kind, id }, distance];
    };
    for (const layer of ["mesh", "center"].filter((name) => this.#layers[name])) {
      for (const mark of picture.marks[layer].values()) consider(layer, mark.id, positionOf(mark, progress));
    }
    for (const node of picture.nodes.values()) consider("node", node.id, node.position);
    return best;
  }

  #followPixelRatio() {
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", () => {
      this.redraw();
      this.#followPixelRatio();
    }, { once: true });
  }
}
