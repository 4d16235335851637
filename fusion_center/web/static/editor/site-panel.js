// The controls of the site as a whole: its name, its picture, and the broker that counts go to.

import { byId, html } from "../dom.js";
import { sentence } from "../format.js";
import { actions, button, field, folded, note, outcome, refreshers, secret, secretsStored, tick } from "./fields.js";
import { askTurn } from "./plan-picture.js";
import { send } from "./server.js";
import { commit, committed, state } from "./state.js";

const mqtt = () => state.drawing.mqtt;

/** A password is not sent on to another broker. */
function settleAddress() {
  const { address, tls } = mqtt();
  if (!address) state.drawing.mqtt = {};
  else mqtt().address = address.replace(/^\w+:\/\//, "") + (/:\d+$/.test(address) ? "" : tls ? ":8883" : ":1883");
  if (mqtt().address !== JSON.parse(committed()).mqtt.address) delete mqtt().password_file;
}

function brokerControls() {
  const { element, say } = outcome();
  const test = button("Test the connection", async () => {
    say("Connecting…");
    await secretsStored();
    await send("broker", committed()).then(({ said }) => say(said, "good"), (error) => say(sentence(error.message), "bad"));
  });
  const login = html("fieldset", { className: "group" },
    field("User", mqtt, "username", { usual: () => "none", after: () => mqtt().username || delete mqtt().password_file }),
    secret("Password", mqtt, "password_file", () => mqtt().address),
    tick("Encrypt with TLS", mqtt, "tls"),
    tick("I trust my network: allow unencrypted links", () => state.drawing.site, "insecure"),
    ...(state.isLive ? [actions(test), element] : []));
  refreshers.push(() => (login.disabled = !mqtt().address));
  const purpose = state.site.offered_broker ? "Counts already go to Home Assistant. Fill this in only for another broker."
    : "Counts go to this MQTT broker, and Home Assistant finds them there by itself.";
  return [note(purpose), field("Broker's address", mqtt, "address", { usual: () => "host:1883", after: settleAddress }), login];
}

export function* siteControls() {
  const targets = () => state.drawing.targets;
  yield html("h2", {}, "Site");
  yield field("Name", () => state.drawing.site, "name", { usual: () => "site" });
  const choose = button(state.drawing.plan.image ? "Change the picture…" : "Choose a picture…", () => byId("picture-file").click());
  const remove = button("Remove it", () => commit({ drawing: { ...state.drawing, plan: {} } }), "danger");
  yield actions(choose, ...(state.drawing.plan.image ? [button("Turn it…", askTurn), remove] : []));
  yield folded("Home Assistant and MQTT", ...brokerControls());
  yield folded("More about this site",
    field("Keep someone unseen for (hours)", targets, "still_time", { limits: [0, 2500], unit: 3600, usual: () => 0 }),
    field("Body size (m)", targets, "size", { limits: [0, 1e4], usual: () => 0 }),
    note("Radars lose people who keep still: give them 12 hours. A lidar sees two legs: give it 0.6 m."));
}
