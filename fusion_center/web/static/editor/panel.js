// The side panel: the sensors with their states, the keys of what is selected or else of the site, and a list of everything.

import { byId, html, setText } from "../dom.js";
import { actions, button, field, focusMap, folded, note, refreshers, tick } from "./fields.js";
import { colourOf, statusOf } from "./live.js";
import { sensorControls } from "./sensor-panel.js";
import { siteControls } from "./site-panel.js";
import { commit, isSelected, removeSelected, selected, sensorValue, shapeAt, shapesOf, state, update } from "./state.js";

const TITLES = { node: "Sensor", zone: "Room or zone", line: "Line", wall: "Wall", ignore: "Ignored place", area: "Area" };
const LISTED = { zone: "Rooms and zones", line: "Lines", wall: "Walls", ignore: "Ignored places", area: "Area" };
const MOST_LISTED = 60; // of one kind

let shown = null;

const item = () => selected().item;

const CONTROLS = {
  node: sensorControls,
  *zone() {
    yield field("Name", item, "name");
    yield tick("People can leave and arrive here, as by stairs or a lift", item, "exit");
    yield folded("More about this zone",
      field("Keep someone unseen for (minutes)", item, "still_time", { limits: [0, 150_000], unit: 60, usual: () => state.drawing.targets.still_time ?? 0 }),
      note("Make it short where nobody stays long, such as a corridor."),
      field("Margin (m)", item, "margin", { limits: [0, 1e6], usual: () => 0.5 }),
      note("Someone has left the zone once they are this far outside it."));
  },
  *line() {
    yield field("Name", item, "name");
    yield actions(button("Swap in and out", () => item().points.reverse() && commit()));
  },
  *wall() {
    yield field("Blocks (0 to 1)", item, "blocks", { limits: [0, 1], usual: () => 1 });
    yield note("The share of detections that it stops: less than 1 for plasterboard and radar. Nobody walks through it.");
  },
  *ignore() {
    yield note("What a sensor reports here counts for nothing.");
  },
  *area() {
    yield note("What a sensor reports outside the area is ignored.");
  },
};

/** @param {Shape} shape */
function* shapeControls({ kind }) {
  const close = html("button", { ariaLabel: "Back to the site's settings", title: "Back to the site's settings", onclick: () => choose(null) }, "×");
  yield html("div", { className: "bar" }, html("h2", {}, TITLES[kind]), close);
  yield* CONTROLS[kind]();
  if (!item().listed) yield actions(button("Delete", removeSelected, "danger"));
}

/** @param {Shape} shape */
function choose(shape) {
  update({ tool: "select", sketch: [], selection: shape && { kind: shape.kind, index: shape.index } });
  focusMap();
}

/** A button for each shape of a kind. `dress` gives it its content, and a function that keeps that current. */
function* buttonsFor(kind, dress) {
  const shapes = shapesOf(kind);
  for (const shape of shapes.slice(0, MOST_LISTED)) {
    const chip = html("button", { onclick: () => choose(shape) });
    const refresh = dress(chip, shape.index);
    refreshers.push(() => {
      chip.ariaPressed = String(isSelected(shape));
      refresh(shapeAt(shape).item);
    });
    yield chip;
  }
  if (shapes.length > MOST_LISTED) yield note(`and ${shapes.length - MOST_LISTED} more`);
}

function* sensorList() {
  if (!state.drawing.node.length) yield note("None yet. Place one with the Sensor tool.");
  yield* buttonsFor("node", (chip, index) => {
    const [name, status] = [html("b"), html("span")];
    chip.append(html("i"), name, status);
    chip.style.setProperty("--own", `var(--${colourOf(index)})`);
    return (node) => {
      const { text, tone } = statusOf(node);
      setText(name, node.id);
      setText(status, text);
      status.className = tone;
    };
  });
}

function* listing() {
  for (const [kind, title] of Object.entries(LISTED)) {
    if (shapesOf(kind).length) yield html("h3", {}, title);
    yield* buttonsFor(kind, (chip, index) => ({ name }) => setText(chip, kind === "area" ? "area" : (name ?? index + 1)));
  }
}

/** Controls are made anew only when other ones are needed, so that none vanishes under a click or a cursor. */
export function showPanel() {
  const shape = selected();
  const node = shape?.kind === "node" && [sensorValue(shape.item, "driver"), shape.item.sensor.marks?.length, state.tool === "marks"];
  const counts = Object.keys(TITLES).map((kind) => (kind === "area" ? Boolean(state.drawing.site.area) : state.drawing[kind].length));
  const wanted = JSON.stringify([state.selection, node, Boolean(state.drawing.plan.image), counts]);
  if (wanted !== shown) {
    [shown, refreshers.length] = [wanted, 0];
    byId("properties").replaceChildren(...(shape ? shapeControls(shape) : siteControls()));
    byId("sensor-list").replaceChildren(...sensorList());
    byId("items").replaceChildren(...listing());
    byId("contents").hidden = !byId("items").children.length;
  }
  for (const refresh of refreshers) refresh();
}
