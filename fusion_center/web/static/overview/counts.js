// The figures beside the map: the total, each zone, each line, and who is where.

import { request } from "../api.js";
import { byId, setText } from "../dom.js";
import * as format from "../format.js";
import { Table } from "../table.js";

const MOST_ROWS = 30;
const DOUBT = 0.1; // a probability at least so far from 0 and from 1 is shown

export class Counts {
  constructor(picture, choices, onChoose) {
    /** @type {Picture} */
    this.picture = picture;
    /** @type {Choices} */
    this.choices = choices;
    this.people = new Table(byId("people"), onChoose);
    byId("correction").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#correct();
    });
  }

  /** Makes a tile for each zone and line. Pressing one puts its place in the chart. */
  build() {
    for (const kind of /** @type {const} */ (["zones", "lines"])) {
      byId(kind).replaceChildren(...this.picture.site[kind].map(({ name }) => {
        const tile = /** @type {HTMLButtonElement} */ (byId(`${kind}-tile`).content.firstElementChild.cloneNode(true));
        tile.value = `${kind}/${name}`;
        tile.querySelector(".name").textContent = tile.title = name;
        tile.addEventListener("click", () => this.choices.set("place", this.choices.get("place") === tile.value ? "total" : tile.value));
        return tile;
      }));
    }
  }

  show(today) {
    const { site, frame } = this.picture;
    const counts = frame?.counts;
    setText(byId("total"), format.count(counts?.total));
    setText(byId("total-note"), frame ? this.#summary(counts?.total) : "");
    site.zones.forEach(({ name }, index) => {
      const zone = counts?.zones[name];
      const stay = Number.isFinite(zone?.mean_dwell) ? `${format.span(zone.mean_dwell)} a visit` : "";
      const doubtful = zone?.probability >= DOUBT && zone.probability <= 1 - DOUBT;
      const note = doubtful ? `${Math.round(100 * zone.probability)}% occupied` : stay;
      const tile = this.#fill(byId("zones").children[index], [zone?.count], note);
      tile.classList.toggle("occupied", zone?.count > 0);
      tile.classList.toggle("doubtful", doubtful);
    });
    this.#offerCorrection(counts);
    site.lines.forEach(({ name }, index) => {
      const totals = ["in", "out"].map((way) => [way, counts?.lines[name]?.[way] ?? null]);
      this.#fill(byId("lines").children[index], totals.map(([way, total]) => (today?.known ? today.crossings(name, way, total) : total)), "");
    });
    setText(byId("lines-since"), today?.known ? "today" : site.mode === "replay" ? "since the last seek" : "since the center started");
    this.#showPeople();
  }

  /** For the zone that is chosen, if its count can be corrected. */
  #offerCorrection(counts) {
    const name = this.picture.site.correctable.find((zone) => this.choices.get("place") === `zones/${zone}`);
    const form = byId("correction");
    form.hidden = name === undefined;
    if (form.hidden || form.dataset.zone === name) return;
    form.dataset.zone = name;
    setText(byId("correction-label"), `People really in ${name}`);
    setText(byId("correction-report"), "");
    byId("correction-count").value = String(counts?.zones[name]?.count ?? 0);
  }

  async #correct() {
    const body = JSON.stringify({ count: Number(byId("correction-count").value) });
    const path = `zones/${encodeURIComponent(byId("correction").dataset.zone)}/count`;
    const sent = request(path, { method: "PUT", headers: { "Content-Type": "application/json" }, body });
    setText(byId("correction-report"), await sent.then(() => "Corrected.", (error) => error.message));
  }

  #summary(total) {
    const { people } = this.picture;
    const resting = people.filter(({ track }) => track.at_rest).length;
    if (!Number.isFinite(total)) return `Not known: some of the site is not watched.${people.length ? ` ${people.length} seen.` : ""}`;
    const parts = [[people.length - resting, "moving"], [resting, "at rest"]].filter(([number]) => number);
    return parts.map((part) => part.join(" ")).join(" · ") || (total ? "" : "Nobody is here.");
  }

  #fill(tile, numbers, note) {
    const known = numbers.every(Number.isFinite);
    tile.querySelectorAll("b").forEach((figure, index) => setText(figure, format.count(numbers[index])));
    setText(tile.querySelector(".note"), known || !this.picture.frame ? note : "not watched");
    tile.classList.toggle("unknown", !known);
    tile.setAttribute("aria-pressed", this.choices.get("place") === tile.value);
    return tile;
  }

  #showPeople() {
    const { picture } = this;
    const { site: { counted: kind, zones }, people } = picture;
    setText(byId("who-note"), people.length > MOST_ROWS ? `the first ${MOST_ROWS} of ${people.length}` : "");
    this.people.show(people.slice(0, MOST_ROWS).map(({ id, track, badge }) => {
      const cells = [[format.whereabouts(zones, track.position)], [format.activity(track), "muted"]];
      return { kind, id, name: badge.letter, colour: badge.colour, selected: picture.isSelected(kind, id), cells };
    }));
  }
}
