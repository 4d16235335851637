// Which part of the site is on the screen. `scale` is in CSS pixels a metre.

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

export class View {
  width = 1;
  height = 1;
  scale = 1;
  margin = 0; // pixels around a fitted site
  middle = [0, 0];
  #box = { west: -1, east: 1, south: -1, north: 1 };
  #fitted = true;
  onChange = () => {};

  /** @param {Point} point */
  toScreen([x, y]) {
    return [this.width / 2 + (x - this.middle[0]) * this.scale, this.height / 2 - (y - this.middle[1]) * this.scale];
  }

  /** @param {Point} pixel */
  toSite([x, y]) {
    return [this.middle[0] + (x - this.width / 2) / this.scale, this.middle[1] - (y - this.height / 2) / this.scale];
  }

  /** @param {Point} pixel */
  shows([x, y], margin = 0) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.#fitted) this.fit();
    else this.onChange();
  }

  fit(box = this.#box) {
    this.#box = box;
    this.scale = this.#fittingScale();
    this.moveTo([(box.west + box.east) / 2, (box.south + box.north) / 2]);
    this.#fitted = true;
  }

  moveTo(middle) {
    this.middle = middle;
    this.#fitted = false;
    this.onChange();
  }

  pan(right, down) {
    this.moveTo([this.middle[0] - right / this.scale, this.middle[1] + down / this.scale]);
  }

  /** Zooms so that what is under the screen point `anchor` stays there. */
  zoom(factor, anchor = [this.width / 2, this.height / 2]) {
    const held = this.toSite(anchor);
    const fitting = this.#fittingScale();
    this.scale = clamp(this.scale * factor, fitting / 8, fitting * 256);
    const [x, y] = this.toScreen(held);
    this.pan(anchor[0] - x, anchor[1] - y);
  }

  #fittingScale() {
    const { west, east, south, north } = this.#box;
    const along = (pixels, metres) => Math.max(1, pixels - 2 * Math.min(this.margin, pixels / 16)) / Math.max(1, metres);
    return Math.min(along(this.width, east - west), along(this.height, north - south));
  }
}

/** The page has one map. */
export const view = new View();
