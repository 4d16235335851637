// Says whether what is on the screen is current.

import { byId, setText } from "./dom.js";

const NEEDS_TOKEN = "This center needs its token. Open this page with ?token=… at the end of its address.";

/** Milliseconds without a new step after which the picture is stale; never, in a replay that stands still. */
export function patience({ site, frame }) {
  const playback = frame?.playback;
  if (playback && (playback.paused || playback.position >= playback.end)) return Infinity;
  return 1000 * Math.max(3, (3 * (site?.step ?? 0)) / (playback?.speed ?? 1));
}

function judge(picture, link) {
  const { frame, arrival } = picture;
  const since = frame ? ` The picture is from ${new Date(performance.timeOrigin + arrival).toLocaleTimeString()}.` : "";
  if (link === "unauthorised") return ["⊠ Token needed", "bad", NEEDS_TOKEN];
  if (link === "closed") return ["⊠ Reconnecting", "bad", `No connection to the center; trying again.${since}`];
  if (link === "connecting") return ["Connecting", "", ""];
  if (!frame) return ["Waiting", "", "Connected. Waiting for the first step."];
  if (performance.now() - arrival > patience(picture)) return ["▲ Stale", "warn", `No new step has come.${since}`];
  if (!frame.playback) return ["● Live", "good", ""];
  if (frame.playback.position >= frame.playback.end) return ["Ended", "mesh", ""];
  return [frame.playback.paused ? "Paused" : "Playing", "mesh", ""];
}

export function showStatus(picture, link) {
  const [text, tone, outage] = judge(picture, link);
  setText(byId("status"), text);
  byId("status").className = tone;
  setText(byId("outage"), outage);
  document.body.classList.toggle("stale", outage !== "");
}
