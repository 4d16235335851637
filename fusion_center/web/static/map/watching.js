// The scene of the running site, in the overview and in diagnostics.

import { getBlob } from "../api.js";
import { byId } from "../dom.js";
import { condition } from "../format.js";
import { bounds, distance } from "../geometry.js";
import { positionOf } from "../picture.js";
import { colours } from "../theme.js";
import { drawNames } from "./draw-names.js";
import { drawPeople, drawPeopleTrails } from "./draw-people.js";
import { drawActivity, drawGround, isShown } from "./draw-site.js";
import { drawTracks, drawTrails } from "./draw-tracks.js";
import { heatImage } from "./heat.js";
import { PlanImage } from "./plan.js";
import { view } from "./view.js";

const REACH = 18;
const PAINTERS = {
  overview: { ground: [drawGround], activity: [drawPeopleTrails, drawActivity, drawNames], motion: [drawPeople] },
  diagnostics: { ground: [drawGround], activity: [drawActivity, drawTrails, drawNames], motion: [drawTracks] },
};

/** @implements {Scene} */
export class Watching {
  plan = new PlanImage();
  #heat = null;
  #gone = "";
  #named = []; // where the names on the middle canvas lie, for those on the top one to keep clear of

  /** @param {import("./map.js").SiteMap} map @param {Picture} picture @param {Choices} choices @param {(chosen: Chosen) => void} select */
  constructor(map, picture, choices, select) {
    this.map = map;
    this.picture = picture;
    this.choices = choices;
    this.select = select;
  }

  /** For each new connection. The picture may have been replaced, or have come too slowly last time. */
  connect(siteIsNew) {
    this.plan.load(this.picture.site.plan && (() => getBlob("plan"))).then(() => this.redraw(["ground"]));
    if (siteIsNew && this.map.scene === this) this.map.fit();
  }

  showHeat(heat) {
    this.#heat = heat && { figures: heat, ground: null, drawn: null };
    this.redraw(["ground"]);
  }

  showStep() {
    const { nodes, counts } = this.picture.frame;
    const unwatched = Object.values(counts?.zones ?? {}).map(({ count }) => count === null);
    const gone = String([nodes.map((health) => condition(health).gone), unwatched]);
    this.redraw(gone === this.#gone ? ["activity", "motion"] : undefined);
    this.#gone = gone;
  }

  /** Brings a node or track into view, if it is outside. @param {Chosen} chosen */
  reveal({ kind, id }) {
    const thing = kind === "node" ? this.picture.nodes.get(id) : this.picture.marks[kind].get(id)?.track;
    if (thing && !view.shows(view.toScreen(thing.position))) view.moveTo(thing.position);
  }

  redraw(canvases) {
    if (this.map.scene === this) this.map.redraw(canvases);
  }

  box() {
    return this.picture.site && bounds(this.picture.site);
  }

  margin() {
    return this.picture.site.plan ? 6 : 34; // a plan has its own
  }

  draw(canvas, context) {
    const { picture } = this;
    if (!picture.site) return false;
    const [progress, layers] = [picture.progress(performance.now()), this.#layers];
    for (const draw of PAINTERS[this.choices.get("view")][canvas]) draw(context, view, picture, layers, progress);
    return canvas === "motion" && progress < 1;
  }

  tap(pixel) {
    this.select(this.#nearest(pixel));
  }

  hover(pixel) {
    return Boolean(pixel && this.#nearest(pixel));
  }

  /** What to draw, by name. Each view has its own boxes, named as in "overview.heat". */
  get #layers() {
    const name = this.choices.get("view");
    const boxes = [...byId("layers").querySelectorAll("input")].filter((box) => box.name.startsWith(`${name}.`));
    const layers = Object.fromEntries(boxes.map((box) => [box.name.slice(name.length + 1), box.checked]));
    const own = name === "overview" && { overview: true, [this.picture.site.counted]: true, place: this.choices.get("place") };
    return { ...layers, ...own, named: this.#named, plan: layers.plan && this.picture.site.plan && this.plan.image, heat: layers.heat && this.#heatImage };
  }

  /** Made only when it is shown, and again for another theme. */
  get #heatImage() {
    const heat = this.#heat;
    if (heat && heat.ground !== colours.ground) [heat.ground, heat.drawn] = [colours.ground, heatImage(heat.figures, bounds(this.picture.site))];
    return heat?.drawn;
  }

  /** @returns {Chosen} */
  #nearest(pixel) {
    const { picture } = this;
    if (!picture.site) return null;
    const [progress, layers] = [picture.progress(performance.now()), this.#layers];
    let [best, least] = [null, REACH];
    const consider = (kind, id, position) => {
      const gap = distance(view.toScreen(position), pixel);
      if (gap < least) [best, least] = [{ kind, id }, gap];
    };
    for (const layer of ["mesh", "center"].filter((name) => layers[name])) {
      for (const mark of picture.marks[layer].values()) consider(layer, mark.id, positionOf(mark, progress));
    }
    for (const node of picture.nodes.values()) if (isShown(picture, layers, node)) consider("node", node.id, node.position);
    return best;
  }
}
