// What each sensor sees now. A saved one's detections come with the center's frames; a new one is tried by the server.
// They are kept as the device gave them, right and ahead of it, so they follow the sensor as it is moved and turned.

import { rate } from "../format.js";
import { radians } from "../geometry.js";
import { HUES } from "../names.js";
import { ask } from "./server.js";
import { sensorValue, state } from "./state.js";

export const AFTERGLOW = 2500; // milliseconds for which a detection is shown
const STALE = 4000;
const [OFTEN, SELDOM] = [150, 1000]; // milliseconds between questions, with and without a sensor on trial

/** @type {Map<string, {answer?: any, health?: Health, heard?: number, scans: {at: number, points: Point[], pose?: Pose}[]}>} */
const sights = new Map(); // by source
const listeners = [];

export const onSight = (listener) => listeners.push(listener);
export const colourOf = (index) => `person-${index % HUES}`;

/** @param {DrawnNode} node */
const sightOf = ({ id }) => sights.get(state.sources.get(id));

/** Whether it reports in its own frame. A camera or a marine radar says where things are on the site. @param {DrawnNode} node */
export function isMounted(node) {
  const driver = sensorValue(node, "driver");
  return ["feed", "mqtt"].includes(driver) ? sensorValue(node, "frame") === "sensor" : !["nmea", "replay"].includes(driver);
}

/** @param {DrawnNode} node @returns {Footprint} */
export function footprintOf(node) {
  const keys = ["mirrored", "range", "field_of_view"].map((key) => [key, sensorValue(node, key)]);
  return { position: node.position, heading: node.heading ?? 0, ...Object.fromEntries(keys) };
}

/** @param {Pose} pose @param {Point} point */
function toSite({ position: [x, y], heading, mirrored }, [right, ahead]) {
  const [sine, cosine, aside] = [Math.sin(radians(heading)), Math.cos(radians(heading)), mirrored ? -right : right];
  return [x + aside * cosine + ahead * sine, y + ahead * cosine - aside * sine];
}

/** @param {Pose} pose @param {Point} point */
function toOwn({ position, heading, mirrored }, [x, y]) {
  const [sine, cosine, east, north] = [Math.sin(radians(heading)), Math.cos(radians(heading)), x - position[0], y - position[1]];
  return [(east * cosine - north * sine) * (mirrored ? -1 : 1), east * sine + north * cosine];
}

/** Its latest scans, oldest first, as the device gave them. @param {DrawnNode} node */
export const scansOf = (node) => sightOf(node)?.scans ?? [];

/** The same on the site, if it hung as `pose` says. @param {DrawnNode} node @param {Pose} pose */
export function placedScans(node, pose) {
  const mounted = isMounted(node);
  return scansOf(node).map(({ at, points, pose: running }) =>
    ({ at, points: points.map((point) => toSite(mounted ? pose : (running ?? { position: pose.position, heading: 0 }), point)) }));
}

/** @param {DrawnNode} node @returns {{text: string, tone: string, reason?: string, isScanning?: boolean}} */
export function statusOf(node) {
  const lacksPort = !sensorValue(node, "port") && !["feed", "replay"].includes(sensorValue(node, "driver"));
  if (lacksPort) return { text: "No address yet", tone: "warn" };
  if (!state.isLive) return { text: "", tone: "muted" };
  const { answer, health, heard } = sightOf(node) ?? {};
  const current = answer?.node !== undefined && performance.now() - heard < STALE ? health : null;
  const reason = answer?.mistake ?? answer?.fault ?? (current?.sensor === "down" && current.state !== "lost" && current.sensor_reason);
  const scans = answer?.rate ?? (current?.state !== "lost" && current?.scan_rate);
  // One that disagrees with the others still scans, and is the one that needs a walk test.
  if (reason) return { text: scans ? "Not counted" : "Not connected", tone: "bad", reason, isScanning: Boolean(scans) };
  if (answer?.unsaved) return { text: "Connects when you save", tone: "muted" };
  return scans ? { text: `Connected · ${rate(scans)}`, tone: "good", isScanning: true } : { text: "Connecting…", tone: "muted" };
}

function note(sight, points, pose) {
  const at = performance.now();
  sight.scans = [...sight.scans.filter((scan) => at - scan.at < AFTERGLOW), { at, points, pose }];
}

/** @param {Picture} picture */
export function takeFrame({ frame, nodes, health }) {
  const detections = Map.groupBy(frame.detections, (_, index) => frame.detected_by[index]);
  for (const sight of sights.values()) {
    const node = nodes.get(sight.answer?.node);
    if (!node) continue;
    Object.assign(sight, { health: health.get(node.id), heard: performance.now() });
    note(sight, (detections.get(node.id) ?? []).map((point) => toOwn(node, point)), node);
  }
  for (const listener of listeners) listener();
}

async function look() {
  const sources = [...new Set(state.sources.values())];
  const answers = await ask("live", { sources }).catch((error) => Object.fromEntries(sources.map((source) => [source, { fault: error.message }])));
  for (const source of sights.keys()) if (!(source in answers)) sights.delete(source);
  for (const [source, answer] of Object.entries(answers)) {
    const sight = sights.get(source) ?? sights.set(source, { scans: [] }).get(source);
    if (answer.points && answer.time !== sight.answer?.time) note(sight, answer.points);
    sight.answer = answer;
  }
  for (const listener of listeners) listener();
}

/** It asks only while the editor is on the screen, so that a trial ends when nobody looks. */
export async function keepLooking() {
  const isLookedAt = state.isShown && !document.hidden && state.sources.size > 0;
  if (isLookedAt) await look();
  const isSettled = [...sights.values()].every(({ answer }) => answer.node !== undefined || answer.unsaved);
  setTimeout(keepLooking, isLookedAt && isSettled ? SELDOM : OFTEN);
}
