// The selected node or track: its facts and, for a node, particles and the emulator's stop and start.

import { control, get } from "./api.js";
import { byId, setChildren, setText } from "./dom.js";
import * as format from "./format.js";
import { ellipse } from "./geometry.js";

export class Detail {
  #asking = false;

  constructor(picture, choices, onParticles) {
    /** @type {Picture} */
    this.picture = picture;
    /** @type {Choices} */
    this.choices = choices;
    this.onParticles = onParticles;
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
    const mark = marks[kind]?.get(id);
    const plain = this.choices.get("view") === "overview" && mark?.badge;
    const facts = kind === "node" ? nodeFacts(nodes.get(id), health.get(id)) : plain ? personFacts(mark, site) : trackFacts(mark);
    const title = `${{ node: "Node", mesh: "Mesh track", center: "Center track" }[kind]} ${id}`;
    setText(byId("detail-name"), plain ? `Track ${mark.badge.letter}` : title);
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
    const wanted = this.choices.get("particles") && this.choices.get("view") === "diagnostics" && this.picture.site?.mode !== "replay";
    return wanted && selection?.kind === "node" ? selection.id : null;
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
    "Scan delay": format.duration(state.gone ? null : health?.scan_delay),
    Position: format.place(node.position),
    Sees: `${format.metres(node.range)}, ${node.field_of_view < 360 ? `${node.field_of_view}° wide` : "all round"}`,
    Neighbours: node.neighbours.join(", ") || "none",
    ...sensorFacts(node, health?.learnt ?? {}),
  };
}

/** The site file's figures, each after what the filter has found in its place, and then what else it has found. */
function sensorFacts(node, learnt) {
  const found = (key, say) => (Number.isFinite(learnt[key]) ? [say(learnt[key])] : []);
  const beside = (parts, stated) => (parts.length ? `found ${parts.join(" and ")}; stated ${stated}` : `stated ${stated}`);
  const aScan = (rate) => `${Number(rate.toPrecision(2))} a scan`;
  const off = (more, less) => (bias) => `${format.metres(Math.abs(bias))} too ${bias > 0 ? more : less}`;
  const places = learnt.clutter_places?.length;
  const facts = {
    Noise: beside([
      ...found("noise_along", (noise) => `${format.metres(noise)} along the beam`),
      ...found("noise_across", (noise) => `${format.metres(noise)} across the beam`),
    ], format.metres(node.noise_std)),
    Detects: beside(found("detection_probability", format.percent), `${format.percent(node.detection_probability)} of the time`),
    "False detections": beside(found("clutter_rate", aScan), aScan(node.clutter_rate)),
    Clutter: places && `at ${places} fixed place${places > 1 ? "s" : ""}, ringed on the map`,
    Ghosts: learnt.ghosts && "its false detections come in runs, like tracks",
    Reads: [...found("bias_along", off("far", "near")), ...found("bias_across", off("far right", "far left"))].join(" and "),
    "Behind others": found("detection_in_shadow", (share) => `detects ${format.percent(share)} of the time`)[0],
    "Sees double": found("second_detections", (share) => `${format.percent(share)} of the time`)[0],
    Blind: found("blind_share", (share) => `in ${format.percent(share)} of its footprint`)[0],
  };
  return Object.fromEntries(Object.entries(facts).filter(([, text]) => text));
}

function personFacts({ id, track }, { zones }) {
  return { Where: format.whereabouts(zones, track.position), State: format.activity(track), Speed: format.speed(track.velocity), Id: id };
}

function trackFacts(mark) {
  if (!mark) return { State: "no longer tracked" };
  const { position, velocity, uncertainty, existence, latitude, longitude } = mark.track;
  const { major, minor } = ellipse(uncertainty);
  const course = Math.round((Math.atan2(velocity[0], velocity[1]) * 180) / Math.PI + 360) % 360;
  return {
    Label: mark.name,
    State: format.activity(mark.track),
    Position: format.place(position),
    ...(Number.isFinite(latitude) && { "Latitude, longitude": `${latitude.toFixed(6)}, ${longitude.toFixed(6)}` }),
    Velocity: `${format.speed(velocity)} towards ${course}°`,
    "95% ellipse": `±${format.metres(major)} by ±${format.metres(minor)}`,
    Existence: existence.toFixed(2),
  };
}
