// Says whether what is on the screen is current, and puts all that is wrong into one banner.

import { byId, setChildren, setText } from "./dom.js";
import { condition, ended, listing, sentence } from "./format.js";

const MOST_UNFOLDED = 2; // further problems
const NEEDS_TOKEN = "This center needs its token. Open this page with ?token=… at the end of its address.";
const ENDED = "The emulation has ended, and this is its last picture. The terminal says where its results are.";

/** Milliseconds without a new step after which the picture is stale; never, in a replay that stands still. @param {Picture} picture */
export function patience({ site, frame }) {
  const playback = frame?.playback;
  if (playback && (playback.paused || playback.position >= playback.end)) return Infinity;
  return 1000 * Math.max(3, (3 * (site?.step ?? 0)) / (playback?.speed ?? 1));
}

/** The status, its tone and, if the picture is not current, a sentence about that. @param {Picture} picture */
function judge(picture, { state: link, reason }) {
  const { site, frame, arrival } = picture;
  const since = frame ? ` The picture is from ${new Date(performance.timeOrigin + arrival).toLocaleTimeString()}.` : "";
  if (link === "unauthorised") return ["⊠ Token needed", "bad", NEEDS_TOKEN];
  if (link === "restarting") return ["Starting", "muted", "Starting with the site that was saved."];
  if (link === "absent") return ["Not running", "muted", sentence(reason)];
  if (link === "shut down" && site.mode === "emulation") return ["Ended", "mesh", ENDED];
  if (link === "closed" || link === "shut down") return ["⊠ Reconnecting", "bad", `No connection to the center; trying again.${since}`];
  if (link === "connecting") return ["Connecting", "muted"];
  if (!frame) return ["Waiting", "muted", "Connected. Waiting for the first step."];
  if (performance.now() - arrival > patience(picture)) return ["▲ Stale", "warn", `No new step has come.${since}`];
  if (!frame.playback) return ["● Live", "good"];
  if (frame.playback.position >= frame.playback.end) return ["Ended", "mesh"];
  return [frame.playback.paused ? "Paused" : "Playing", "mesh"];
}

/** A node that is late for a step is none of them: that is common, and over before it can be read. @param {Frame} frame */
function problems({ nodes, counts, warnings }) {
  const sentences = [];
  const say = (names, one, many) => names.length && sentences.push((names.length > 1 ? many : one)(listing(names)));
  const inState = (state) => nodes.filter((node) => condition(node).name === state).map(({ id }) => id);
  say(inState("lost"), (name) => `Sensor ${name} does not report.`, (names) => `Sensors ${names} do not report.`);
  say(inState("stopped"), (name) => `Sensor ${name} was stopped.`, (names) => `Sensors ${names} were stopped.`);
  const down = nodes.filter((node) => node.sensor === "down" && !condition(node).gone);
  for (const reason of new Set(down.map((node) => node.sensor_reason))) {
    const names = down.filter((node) => node.sensor_reason === reason).map(({ id }) => id);
    const end = reason ? `: ${ended(reason)}` : ".";
    say(names, (name) => `Sensor ${name} is not working${end}`, (all) => `Sensors ${all} are not working${end}`);
  }
  const unknown = (places, key) => Object.keys(places ?? {}).filter((name) => places[name][key] === null);
  const blind = [...unknown(counts?.zones, "count"), ...unknown(counts?.lines, "in")];
  if (sentences.length && blind.length) sentences[0] += ` There is no count for ${listing(blind)}.`;
  return [...sentences, ...warnings.map((text) => text.replace(/([?!])\.$/, "$1"))];
}

/** @param {Picture} picture @param {import("./connection.js").Connection} connection */
export function showStatus(picture, connection, failures) {
  const [text, tone, outage] = judge(picture, connection);
  setText(byId("status"), text);
  byId("status").className = tone;
  document.body.classList.toggle("stale", Boolean(outage) && outage !== ENDED);
  document.body.classList.toggle("ended", outage === ENDED);
  const [first = "", ...others] = outage ? [outage] : [...(picture.frame ? problems(picture.frame) : []), ...failures].filter(Boolean);
  byId("banner").hidden = !first;
  byId("banner").dataset.tone = outage ? tone : "warn";
  setText(byId("problem"), first);
  byId("more-problems").hidden = others.length === 0;
  if (byId("other-problems").children.length === 0) byId("more-problems").toggleAttribute("open", others.length <= MOST_UNFOLDED);
  setText(byId("problem-count"), `${others.length} more`);
  setChildren(byId("other-problems"), ["li"], others);
}
