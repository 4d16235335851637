// Starts the editor, and keeps its frame up to date: the tool bar, the hint, and saving.

import { byId, html, setText } from "../dom.js";
import { ended, sentence } from "../format.js";
import { startChecking } from "./checking.js";
import { plan } from "./draw.js";
import { focusMap, secretsStored, tell } from "./fields.js";
import { cancel, listenForKeys } from "./input.js";
import { keepLooking, onSight } from "./live.js";
import { startMarks } from "./marks.js";
import { showPanel } from "./panel.js";
import { startPicture } from "./plan-picture.js";
import * as server from "./server.js";
import { allShapes, begin, canRedo, canUndo, committed, isUnsaved, markSaved, onUpdate, redo, state, undo, update } from "./state.js";
import { chooseTool, TOOLS } from "./tools.js";
import { acceptProposal, startWalking } from "./walk.js";

export { scene } from "./input.js";
export { takeFrame } from "./live.js";

const SVG = "http://www.w3.org/2000/svg";

let saving = Promise.resolve();
let discarding = false;

function showFrame() {
  const { site, drawing, tool, sketch, hover, walk } = state;
  setText(byId("saved"), isUnsaved() ? "Unsaved changes" : site.exists ? "Saved" : "A new site");
  setText(byId("hint"), TOOLS[tool].hint());
  setText(byId("cursor"), hover ? hover.point.map((value) => value.toFixed(2)).join(", ") : "");
  byId("saved").classList.toggle("unsaved", isUnsaved());
  byId("undo").disabled = !canUndo();
  byId("redo").disabled = !canRedo();
  byId("finish").hidden = !(TOOLS[tool].finish && sketch.length > 1);
  byId("accept").hidden = !walk?.proposal || Boolean(walk.standing);
  byId("cancel").hidden = !sketch.length && !walk;
  byId("welcome").hidden = Boolean(drawing.plan.image) || !["select", "picture"].includes(tool) || allShapes().length > 0;
  document.body.dataset.tool = tool;
  for (const button of byId("tools").children) button.ariaPressed = String(button.id === `tool-${tool}`);
}

async function save(onSaved) {
  await secretsStored();
  const text = committed();
  try {
    await server.save(text);
  } catch (error) {
    return tell(`Not saved: ${ended(error.message)}`, { conflict: error.status === 409 });
  }
  markSaved(text);
  tell(null);
  update({ site: { ...state.site, exists: true } });
  onSaved();
}

async function download() {
  try {
    const href = URL.createObjectURL(new Blob([(await server.send("draft", committed())).text], { type: "application/toml" }));
    html("a", { href, download: `my-${state.site.file}` }).click();
  } catch (error) {
    tell(sentence(error.message), { conflict: true });
  }
}

function startTools() {
  for (const [name, { label, key, icon }] of Object.entries(TOOLS).filter(([, tool]) => tool.label)) {
    const picture = document.createElementNS(SVG, "svg");
    picture.setAttribute("viewBox", "0 0 24 24");
    picture.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", icon);
    const onclick = () => {
      chooseTool(name);
      if (name === "picture" && !state.drawing.plan.image) byId("picture-file").click();
    };
    byId("tools").append(html("button", { id: `tool-${name}`, title: `${label} (${key.toUpperCase()})`, onclick }, picture, label));
  }
}

function startButtons(onSaved) {
  // In turn, or the second of two saves would take the first for somebody else's change.
  const requestSave = () => {
    focusMap(); // takes in a field that is being typed in
    saving = saving.then(() => save(onSaved));
  };
  const clicks = {
    undo, redo, cancel,
    save: requestSave,
    finish: () => TOOLS[state.tool].finish(),
    accept: acceptProposal,
    dismiss: () => tell(null),
    reload() {
      discarding = true;
      location.reload();
    },
    "download-mine": download,
    "show-coverage": () => update(),
    "welcome-picture": () => byId("picture-file").click(),
    "welcome-blank": () => chooseTool("wall"),
  };
  for (const [id, action] of Object.entries(clicks)) byId(id).addEventListener("click", () => action());
  document.addEventListener("keydown", (event) => {
    if (!state.isShown || event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    requestSave();
  });
  addEventListener("beforeunload", (event) => isUnsaved() && !discarding && event.preventDefault());
}

/** @param {import("../map/map.js").SiteMap} map */
function followDrawing(map) {
  let loaded;
  onUpdate(() => {
    const { image } = state.drawing.plan;
    if (image !== loaded) plan.load((loaded = image) && (() => server.fetchPicture(image))).then(() => map.redraw());
    showPanel();
    showFrame();
    if (state.isShown) map.redraw();
  });
  onSight(() => {
    if (!state.isShown) return;
    showPanel();
    showFrame();
    map.redraw(["motion"]);
  });
}

/** The banner goes into the panel meanwhile, so that the map does not move under a finger when it comes and goes. */
export function setShown(isShown) {
  if (isShown === state.isShown) return;
  if (isShown) byId("warnings").before(byId("banner"));
  else byId("notice").before(byId("banner"));
  update({ isShown });
}

/** Gives whether the site has sensors. @param {import("../map/map.js").SiteMap} map */
export async function start(map, { isLive, onSaved }) {
  const site = await server.open();
  state.isLive = isLive;
  startTools();
  startButtons(isLive ? onSaved : () => {});
  startWalking();
  startPicture(map);
  startMarks();
  startChecking();
  listenForKeys();
  followDrawing(map);
  begin(site);
  setText(byId("site-name"), site.file);
  tell(site.notice);
  if (isLive) keepLooking();
  return site.drawing.node.length > 0;
}
