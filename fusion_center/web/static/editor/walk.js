// The walk test: the owner stands on a few spots and taps each on the plan, which gives a sensor's heading and mirroring.

import { byId } from "../dom.js";
import { sentence } from "../format.js";
import { footprintOf, onSight, scansOf, statusOf } from "./live.js";
import { ask } from "./server.js";
import { commit, onUpdate, selected, sensorValue, state, update } from "./state.js";

const [SETTLING, STANDING] = [400, 3000]; // milliseconds: what was seen just before the tap is still on its way
const MOST_DETECTIONS = 2000;
const FIRST = "Stand 2 to 4 m from the sensor, a little to one side, and tap that spot on the plan.";

/** @returns {DrawnNode} */
const node = () => selected().item;

export function startWalk() {
  update({ tool: "walk", sketch: [], walk: { position: [...node().position], spots: [], standing: null, said: FIRST, proposal: null } });
  byId("stage").scrollIntoView({ block: "nearest" });
}

export function walkHint() {
  const { standing, said, proposal } = state.walk;
  if (standing) return `Stay there, and sway a little… ${Math.max(1, Math.ceil((standing.from + STANDING - performance.now()) / 1000))}`;
  return proposal ? describe(proposal) : said;
}

function describe({ heading, mirrored, agreeing }) {
  const drawn = footprintOf(node());
  const turn = Math.round(((heading - drawn.heading + 900) % 360) - 180);
  const facing = Math.abs(turn) < 3 ? "as drawn" : `${Math.abs(turn)}° to the ${turn > 0 ? "right" : "left"} of the drawing`;
  const left = state.walk.spots.length - agreeing;
  const more = left ? `${left} of the spots did not fit.` : "Another spot makes it surer.";
  return `It faces ${heading}°, ${facing}, and is ${mirrored ? "" : "not "}mirrored. ${more}`;
}

/** @param {Point} place */
export function standAt(place) {
  const { walk } = state;
  if (walk.standing) return;
  if (!statusOf(node()).isScanning) walk.said = "The sensor is not connected. Tap again when it is.";
  else {
    const from = performance.now() + SETTLING;
    walk.standing = { place, detections: [], from, latest: from };
    setTimeout(() => judge(walk), SETTLING + STANDING);
  }
  update();
}

function gather() {
  const standing = state.walk?.standing;
  for (const { at, points } of standing ? scansOf(node()) : []) {
    if (at <= standing.latest) continue;
    standing.latest = at;
    standing.detections.push(...points);
  }
}

async function judge(walk) {
  if (walk !== state.walk) return;
  const spots = [...walk.spots, { place: walk.standing.place, detections: walk.standing.detections.slice(0, MOST_DETECTIONS) }];
  try {
    const { advice, ...proposal } = await ask("walk", { position: walk.position, spots });
    Object.assign(walk, { spots, said: advice, proposal: advice ? null : proposal });
  } catch (error) {
    Object.assign(walk, { said: sentence(error.message), proposal: null });
  }
  walk.standing = null;
  navigator.vibrate?.(80);
  update();
}

/** It is one step to undo. */
export function acceptProposal() {
  const { heading, mirrored } = state.walk.proposal;
  node().heading = heading;
  node().sensor.mirrored = mirrored === Boolean(sensorValue({ sensor: {} }, "mirrored")) && !node().listed ? undefined : mirrored;
  commit({ tool: "select" });
}

export function startWalking() {
  onSight(gather);
  onUpdate(() => {
    if (state.tool === "walk" && String(selected()?.item.position) !== String(state.walk.position)) state.tool = "select";
    if (state.tool !== "walk") state.walk = null;
  });
}
