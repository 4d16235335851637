// The selected node or track: its facts and, for a node, particles and the emulator's stop and start.

import { control, get } from "./api.js";
import { byId, setChildren, setText } from "./dom.js";
import * as format from "./format.js";
import { ellipse } from "./geometry.js";

export class Detail {
  #asking = false;

  constructor(picture, onParticles) {
    Object.assign(this, { picture, onParticles });
    byId("particles").addEventListener("change", () => this.reset());
    byId("power").addEventListener("click", () => {
      const node = picture.selection.id;
      control("node", { node, action: picture.health.get(node)?.stopped ? "start" : "stop" }, byId("control-error"));
    });
  }

  /** Drops what belonged to the last selection. */
  reset() {
    setText(byId("control-error"), "");
    this.#showParticles([], "");
    this.show();
    this.askForParticles();
  }

  show() {
    const { selection, health, nodes, marks, site } = this.picture;
    byId("detail").hidden = !selection;
    if (!selection) return;
    const { kind, id } = selection;
    const facts = kind === "node" ? nodeFacts(nodes.get(id), health.get(id)) : trackFacts(marks[kind].get(id));
    setText(byId("detail-name"), `${{ node: "Node", mesh: "Mesh track", center: "Center track" }[kind]} ${id}`);
    setChildren(byId("facts"), ["dt", "dd"], Object.entries(facts).flat());
    byId("node-actions").hidden = kind !== "node" || site.mode === "replay";
    byId("power").hidden = site.mode !== "emulation";
    setText(byId("power"), health.get(id)?.stopped ? "Start node" : "Stop node");
  }

  /** A node sends particles only while someone keeps asking. One request is out at a time. */
  async askForParticles() {
    const node = this.#wanted();
    if (node === null || this.#asking) return;
    this.#asking = true;
    const answer = await get(`particles?node=${encodeURIComponent(node)}`).catch((error) => ({ error }));
    this.#asking = false;
    if (node !== this.#wanted()) this.askForParticles();
    else if (answer.error) this.#showParticles([], answer.error.message);
    else if (format.condition(this.picture.health.get(node)).gone) this.#showParticles([], "none");
    else this.#showParticles(answer.particles, answer.time === null ? "waiting" : `${answer.particles.length} shown`);
  }

  #wanted() {
    const { selection } = this.picture;
    return byId("particles").checked && selection?.kind === "node" ? selection.id : null;
  }

  #showParticles(particles, note) {
    this.picture.particles = particles;
    setText(byId("particle-count"), note);
    this.onParticles();
  }
}

function nodeFacts(node, health) {
  const state = format.condition(health);
  const sensor = [health?.sensor, health?.sensor_reason].filter(Boolean).join(": ");
  return {
    State: state.text,
    Sensor: (!state.gone && sensor) || "–",
    Position: format.place(node.position),
    Sees: `${format.metres(node.range)}, ${node.field_of_view < 360 ? `${node.field_of_view}° wide` : "all round"}`,
    Neighbours: node.neighbours.join(", ") || "none",
  };
}

function trackFacts(mark) {
  if (!mark) return { State: "no longer tracked" };
  const { position, velocity, uncertainty, existence, latitude, longitude } = mark.track;
  const { major, minor } = ellipse(uncertainty);
  const course = Math.round((Math.atan2(...velocity) * 180) / Math.PI + 360) % 360;
  return {
    Label: mark.name,
    Position: format.place(position),
    ...(Number.isFinite(latitude) && { "Latitude, longitude": `${latitude.toFixed(6)}, ${longitude.toFixed(6)}` }),
    Velocity: `${format.speed(velocity)} towards ${course}°`,
    "95% ellipse": `±${format.metres(major)} by ±${format.metres(minor)}`,
    Existence: existence.toFixed(2),
  };
}
