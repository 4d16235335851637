// A sensor's controls: where it is reached, how it hangs, and a search for radars.

import { byId, html, setText } from "../dom.js";
import { sentence } from "../format.js";
import { actions, button, field, folded, labelled, note, outcome, refreshers, secret, tick } from "./fields.js";
import { isMounted, statusOf } from "./live.js";
import { removeMarks } from "./marks.js";
import { ask } from "./server.js";
import { commit, selected, sensorValue, state, unused } from "./state.js";
import { chooseTool } from "./tools.js";
import { startWalk } from "./walk.js";

const SERIAL = ["Serial port", "/dev/ttyUSB0"];
// For each driver: its name, what its port is called, and an example of one.
const KINDS = {
  esphome: ["ESPHome radar", "Radar's address", "radar.local"],
  ld2450: ["LD2450 on a cable", ...SERIAL],
  ld06: ["LD06 lidar", ...SERIAL],
  "ti-mmwave": ["TI mmWave radar", ...SERIAL],
  nmea: ["Marine radar", "Port or address", "tcp://host:port"],
  feed: ["Camera or feed", "Listens at", "tcp://127.0.0.1:5700"],
  mqtt: ["Detections by MQTT", "Broker's address", "tcp://host:1883"],
};

/** @returns {DrawnNode} */
const node = () => selected().item;
const sensor = () => node().sensor;
const driver = () => sensorValue(node(), "driver");
const inherited = (key) => () => sensorValue({ sensor: { driver: sensor().driver } }, key);
const hostOf = (port) => port.replace(/^tcp:\/\/|:\d+$/g, "");
const takesBoxes = () => ["feed", "mqtt"].includes(driver());

function driverField() {
  const names = [...new Set([...Object.keys(KINDS), driver()])];
  const select = html("select", {}, ...names.map((name) => new Option(KINDS[name]?.[0] ?? name, name, false, name === driver())));
  select.onchange = () => {
    sensor().driver = select.value === (state.site.shared.driver ?? "feed") && !node().listed ? undefined : select.value;
    if (!takesBoxes()) removeMarks(sensor());
    if (driver() !== "esphome") delete sensor().key_file;
    if (driver() !== "mqtt") delete sensor().topic;
    commit({ tool: state.tool === "marks" ? "select" : state.tool });
  };
  return labelled("Kind", select);
}

function statusLine() {
  const line = html("p", { id: "sensor-status", className: "said" });
  refreshers.push(() => {
    const { text, tone, reason } = statusOf(node());
    setText(line, reason ? sentence(reason) : text);
    line.className = `said ${tone}`;
  });
  return line;
}

function finder() {
  const [{ element, say }, list] = [outcome(), html("div", { className: "devices group" })];
  const choose = ({ name, port, needs_key: needsKey }) => {
    const taken = state.drawing.node.map(({ id }) => id);
    if (/^n\d+$/.test(node().id) && !node().listed) node().id = unused((number) => name.slice(0, 60) + (number > 1 ? `-${number}` : ""), taken);
    sensor().port = port;
    list.replaceChildren();
    say(needsKey && !sensor().key_file ? "It needs its encryption key, from its ESPHome YAML." : "", "warn");
    commit();
  };
  const offer = (device) => {
    const user = state.drawing.node.find((each) => [hostOf(device.port), device.address].includes(hostOf(each.sensor.port ?? "")));
    const facts = [device.address, device.needs_key && "needs a key", user && `in use as ${user.id}`, !device.likely && "may be no radar"];
    return html("button", { onclick: () => choose(device) }, html("b", {}, device.title), html("span", { className: "note" }, facts.filter(Boolean).join(" · ")));
  };
  const search = button("Find radars", async () => {
    search.disabled = true;
    list.replaceChildren();
    say("Listening for ESPHome devices…");
    try {
      const { devices } = await ask("radars");
      list.replaceChildren(...devices.map(offer));
      say(devices.length ? "" : "None announced itself. Is it on the same network? Its address is in ESPHome, and in your router.");
    } catch (error) {
      say(sentence(error.message), "bad");
    }
    search.disabled = false;
  });
  return [actions(search), element, list];
}

function turnButtons() {
  const turn = (by) => () => {
    node().heading = ((node().heading ?? 0) + by + 720) % 360;
    commit();
  };
  const walk = state.isLive && isMounted(node()) ? [button("Walk test", startWalk, "primary")] : [];
  return actions(button("↺ 5°", turn(-5)), button("↻ 5°", turn(5)), ...walk);
}

function* markControls() {
  const marks = sensor().marks ?? [];
  yield note(marks.length ? "Remove a mark:" : "A camera needs four or more marks: spots on the floor that you click in a snapshot and on the plan.");
  const remove = (index) => () => {
    removeMarks(sensor(), index);
    commit();
  };
  if (marks.length) yield actions(...marks.map((_, index) => button(`${index + 1} ×`, remove(index))));
  yield actions(state.tool === "marks" ? button("Done", () => chooseTool("select"), "primary") : button("Mark a snapshot…", () => byId("snapshot-file").click()));
}

export function* sensorControls() {
  const [, portName = "Port", example = ""] = KINDS[driver()] ?? [];
  if (state.isLive) yield statusLine();
  yield field("Name", node, "id", { disabled: Boolean(node().listed) });
  yield driverField();
  yield field(portName, sensor, "port", { usual: () => inherited("port")() ?? (example && `such as ${example}`) });
  if (driver() === "mqtt") yield field("Topic", sensor, "topic", { usual: inherited("topic") });
  if (driver() === "esphome") {
    if (state.isLive) yield* finder();
    yield secret("Encryption key", sensor, "key_file");
  }
  yield field("Faces (° from north)", node, "heading", { limits: [-360, 360], usual: () => 0 });
  yield turnButtons();
  yield tick("Mirrored: it swaps left and right", sensor, "mirrored", () => Boolean(inherited("mirrored")()));
  if (takesBoxes()) yield* markControls();
  if (node().listed) yield note("This sensor is listed in a CSV file. Rename or remove it there.");
  yield folded("More about this sensor",
    field("East (m)", () => node().position, 0, { limits: [-1e8, 1e8] }),
    field("North (m)", () => node().position, 1, { limits: [-1e8, 1e8] }),
    field("Range (m)", sensor, "range", { limits: [0.01, 1e6], usual: inherited("range") }),
    field("Field of view (°)", sensor, "field_of_view", { limits: [0.1, 360], usual: inherited("field_of_view") }),
    field("Reports every (s)", sensor, "period", { limits: [0.001, 3600], usual: inherited("period") }),
    ...(state.isLive ? [] : [
      field("Its own board", node, "address", { usual: () => "host:port" }),
      note("Only for a site on separate boards: where this sensor's board listens for the others."),
    ]));
}
