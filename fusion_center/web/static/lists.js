// The health counts, and the lists of nodes and tracks.

import { byId, setText } from "./dom.js";
import * as format from "./format.js";
import { Table } from "./table.js";

const COUNTS = {
  live: (health) => health.state === "live" && !health.stopped,
  active: (health) => format.condition(health).name === "active",
  late: (health) => format.condition(health).name === "late",
  lost: (health) => format.condition(health).gone,
  down: (health) => health.sensor === "down" && !format.condition(health).gone,
};
const hasProblem = (health) => health && (!COUNTS.live(health) || COUNTS.down(health));

export class Lists {
  constructor(picture, choices, onChoose) {
    /** @type {Picture} */
    this.picture = picture;
    /** @type {Choices} */
    this.choices = choices;
    this.nodes = new Table(byId("nodes"), onChoose);
    this.tracks = new Table(byId("tracks"), onChoose);
  }

  show() {
    const { frame, nodes } = this.picture;
    setText(byId("node-count"), nodes.size);
    const ofNodes = this.choices.get("list") === "nodes";
    byId("node-list").hidden = byId("problems-choice").hidden = !ofNodes;
    byId("track-list").hidden = ofNodes;
    for (const [name, test] of Object.entries(COUNTS)) {
      setText(byId(`count-${name}`), format.count(frame?.nodes.filter(test).length));
    }
    if (!ofNodes) this.tracks.show(["mesh", "center"].flatMap((kind) => this.#trackRows(kind)));
    else this.nodes.show(this.#nodeRows());
  }

  #nodeRows() {
    const { picture } = this;
    const ids = [...picture.nodes.keys()].filter((id) => !this.choices.get("problems") || hasProblem(picture.health.get(id)));
    return ids.map((id) => {
      const state = format.condition(picture.health.get(id));
      /** @type {Partial<Health>} */
      const health = (!state.gone && picture.health.get(id)) || {}; // a lost node's figures are old
      const cells = [
        [state.text, state.tone],
        health.sensor === "down" ? ["! down", "warn"] : [health.sensor ?? "–"],
        [format.duration(health.step_time)],
        [format.traffic(health.traffic)],
        [format.offset(health.clock_offset)],
      ];
      return { kind: "node", id, name: id, selected: picture.isSelected("node", id), cells };
    });
  }

  #trackRows(kind) {
    return [...this.picture.marks[kind].values()].map(({ id, name, track }) => {
      const cells = [[kind, kind], ...track.position.map((value) => [format.metres(value)]), [format.speed(track.velocity)]];
      return { kind, id, name, selected: this.picture.isSelected(kind, id), cells };
    });
  }
}
