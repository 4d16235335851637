// Wires the page together: frames go into the picture, and every part draws from the picture.

import { Chart } from "./chart.js";
import { Connection } from "./connection.js";
import { Detail } from "./detail.js";
import { byId, setChildren, setText, throttled } from "./dom.js";
import * as format from "./format.js";
import { bounds } from "./geometry.js";
import { Lists } from "./lists.js";
import { SiteMap } from "./map.js";
import { Picture } from "./picture.js";
import { Playback } from "./playback.js";
import { patience, showStatus } from "./status.js";
import { startTheme } from "./theme.js";

const TEXT_INTERVAL = 400; // figures that change faster cannot be read
const MODES = { live: "Live site", emulation: "Emulation", replay: "Replay" };

export const picture = new Picture();
export const map = new SiteMap(picture, select);
const detail = new Detail(picture, () => map.redraw(["activity"]));
const playback = new Playback(picture);
const lists = new Lists(picture, (selection) => {
  select(selection);
  map.reveal(selection);
  byId("detail").scrollIntoView({ block: "nearest" });
});
const charts = [
  new Chart(byId("count-chart"), picture, { quantity: "count", format: format.count, finest: 1 }),
  new Chart(byId("ospa-chart"), picture, { quantity: "ospa", format: format.metres, finest: 0.01 }),
];
const connection = new Connection({ onSite, onFrame, onState: showLink });
const showPanelsSoon = throttled(showPanels, TEXT_INTERVAL);

function select(selection) {
  if (!selection && byId("detail").contains(document.activeElement)) byId("map").focus();
  picture.selection = selection;
  detail.reset();
  lists.show();
  map.redraw(["activity", "motion"]);
}

function onSite(site) {
  if (!picture.setSite(site)) return;
  document.title = `${site.name} · meshtrack`;
  setText(byId("site-name"), site.name);
  setText(byId("site-facts"), `${MODES[site.mode]} · step ${site.step} s · ${site.filter.node} on the nodes, ${site.filter.center} at the center`);
  byId("zones-layer").hidden = site.zones.length === 0;
  map.view.fit(bounds(site));
  detail.reset();
  showPanels();
}

function onFrame(frame) {
  picture.add(frame, performance.now());
  map.showStep();
  detail.askForParticles();
  playback.show();
  showLink();
  showPanelsSoon();
}

function showLink() {
  showStatus(picture, connection.state);
}

function showPanels() {
  const { frame, history } = picture;
  setText(byId("clock"), frame ? format.moment(frame.time, Boolean(frame.playback)) : "");
  setChildren(byId("warnings"), ["p"], frame?.warnings ?? []);
  byId("truth-layer").hidden = !history.some(({ count }) => count.truth !== undefined);
  byId("ospa-chart").hidden = !history.some(({ ospa }) => ospa);
  for (const part of [lists, detail, playback, ...charts]) part.show();
}

startTheme(() => {
  map.redraw();
  showPanels();
});
byId("close").addEventListener("click", () => select(null));
document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
setInterval(() => {
  showLink();
  connection.renewIfSilentFor(4 * patience(picture));
}, 500);
connection.open();
