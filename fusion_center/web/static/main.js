// Wires the page together: frames go into the picture, and every part draws from the picture.

import { Chart } from "./chart.js";
import { Choices, fieldsCalled } from "./choices.js";
import { Connection } from "./connection.js";
import { Detail } from "./detail.js";
import { byId, setText, throttled } from "./dom.js";
import * as format from "./format.js";
import { Lists } from "./lists.js";
import { SiteMap } from "./map/map.js";
import { Watching } from "./map/watching.js";
import { Overview } from "./overview/overview.js";
import { Picture } from "./picture.js";
import { Playback } from "./playback.js";
import { patience, showStatus } from "./status.js";
import { startTheme } from "./theme.js";

const TEXT_INTERVAL = 400; // figures that change faster cannot be read
const MODES = { live: "Live site", emulation: "Emulation", replay: "Replay" };

const choices = new Choices(onChoice);
export const picture = new Picture();
export const map = new SiteMap();
export const watching = new Watching(map, picture, choices, select);
const detail = new Detail(picture, choices, () => watching.redraw(["activity"]));
const playback = new Playback(picture, () => watching.redraw(["activity", "motion"]));
export const overview = new Overview(picture, choices, { onChoose: reveal, onHeat: (heat) => watching.showHeat(heat) });
const diagnostics = [
  new Lists(picture, choices, reveal),
  new Chart(byId("count-chart"), picture, { quantity: "count", format: format.count, finest: 1 }),
  new Chart(byId("ospa-chart"), picture, { quantity: "ospa", format: format.metres, finest: 0.01 }),
];
const connection = new Connection({ onSite, onFrame, onState: showLink });
const showPanelsSoon = throttled(showPanels, TEXT_INTERVAL);
const { editing } = document.documentElement.dataset; // "live" under `run --edit`, "file" under `site edit`
/** @type {typeof import("./editor/editor.js")} */
let editor = null;
let editorFailure = "";

function select(selection) {
  if (!selection && byId("detail").contains(document.activeElement)) byId("map").focus();
  picture.selection = selection;
  detail.reset();
  showPanels();
  watching.redraw(["activity", "motion"]);
}

function reveal(selection) {
  select(selection);
  watching.reveal(selection);
  byId("detail").scrollIntoView({ block: "nearest" });
}

function onChoice(name) {
  const view = (document.body.dataset.view = choices.get("view"));
  map.show(view === "edit" ? editor.scene : watching);
  editor?.setShown(view === "edit");
  if (name === "view" || name === "particles") detail.reset();
  showPanels();
  map.redraw();
}

/** @param {Site} site */
function onSite(site) {
  const isFirst = site.name !== picture.site?.name;
  const isNew = picture.setSite(site);
  overview.connect(isNew);
  playback.connect();
  watching.connect(isNew);
  if (!isNew) return;
  document.title = `${site.name} · meshtrack`;
  setText(byId("site-name"), site.name);
  setText(byId("site-mode"), MODES[site.mode]);
  setText(byId("site-facts"), ` · step ${site.step} s · ${site.filter.node} on the nodes, ${site.filter.center} at the center`);
  for (const label of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-needs]"))) {
    label.hidden = !label.dataset.needs.split(" ").some((key) => site[key] && site[key].length !== 0);
  }
  const bare = !site.plan && site.walls.length + site.zones.length === 0; // so only its sensors give a bearing
  fieldsCalled("overview.footprints")[0].defaultChecked = bare;
  choices.open(site, isFirst && choices.get("view") !== "edit" ? null : choices.get("view"));
  onChoice("view");
}

/** @param {Frame} frame */
function onFrame(frame) {
  picture.add(frame, performance.now());
  overview.add(frame);
  editor?.takeFrame(picture);
  watching.showStep();
  detail.askForParticles();
  playback.follow();
  showLink();
  showPanelsSoon();
}

function showLink() {
  showStatus(picture, connection, [editorFailure, watching.plan.failure]);
}

function showPanels() {
  const { site, frame, history } = picture;
  if (!site) return;
  setText(byId("clock"), frame ? format.moment(frame.time, Boolean(frame.playback)) : "");
  byId("truth-layer").hidden = !history.some(({ count }) => count.truth !== undefined);
  byId("ospa-chart").hidden = !history.some(({ ospa }) => ospa);
  for (const part of [detail, playback, ...{ overview: [overview], diagnostics, edit: [] }[choices.get("view")]]) part.show();
}

startTheme(() => {
  map.redraw();
  showPanels();
});
byId("close").addEventListener("click", () => select(null));
document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
map.show(watching);
if (editing) {
  const module = await import("./editor/editor.js");
  try {
    const hasSensors = await module.start(map, { isLive: editing === "live", onSaved: () => connection.expectRestart() });
    editor = module;
    if (editing === "file" || !hasSensors) choices.set("view", "edit");
  } catch (error) {
    editorFailure = `The site cannot be edited: ${format.ended(error.message)}`;
    showLink();
  }
}
if (editor) byId("edit-view").hidden = false;
else byId("edit-view").remove();
if (editing !== "file") {
  setInterval(() => {
    showLink();
    overview.renewIfDue();
    connection.renewIfSilentFor(4 * patience(picture));
  }, 500);
  connection.open();
}
