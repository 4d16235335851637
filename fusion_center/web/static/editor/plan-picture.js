// The plan's picture: loading one, setting its scale from a known length, and turning it.

import { byId, newContext, setText } from "../dom.js";
import { ended, sentence } from "../format.js";
import { distance, radians } from "../geometry.js";
import { view } from "../map/view.js";
import { parseNumber, tell } from "./fields.js";
import { rounded } from "./geometry.js";
import { fetchPicture, upload } from "./server.js";
import { allShapes, commit, state, update } from "./state.js";

const FIRST_WIDTH = 12; // metres, until the scale is set
const LONGEST_TURNED = 3072; // pixels; the map shows no more

/** @type {import("../map/map.js").SiteMap} */
let map = null;
let isTraced = true; // whether the drawing was made on this picture, and so shares its wrong scale
let question = null;
const turned = new Map(); // by a turned picture's name: its original, the angle, and the original's share of its size

/** The file's name on the server and its pixels, or null after telling why it is of no use. @param {File} file */
export async function accept(file) {
  try {
    const limit = state.site.largest_picture;
    if (file.size > limit) throw new Error(`${file.name}: is larger than the limit of ${limit / 1e6} MB; save a smaller copy`);
    const name = await upload(file, file.name);
    const bitmap = await createImageBitmap(await fetchPicture(name)).catch(() => Promise.reject(new Error(`${file.name}: this picture is damaged`)));
    tell(null);
    return { name, bitmap };
  } catch (error) {
    tell((error.message.startsWith(file.name) ? ended : sentence)(error.message));
    return null;
  }
}

async function loadPlan(file) {
  const picture = await accept(file);
  if (!picture) return;
  const old = state.drawing.plan.bounds;
  isTraced = !allShapes().length;
  const [[left, bottom], [right]] = [view.toSite([0, view.height]), view.toSite([view.width, 0])];
  const [west, south, east] = old ?? (isTraced ? [0, 0, FIRST_WIDTH] : [left, bottom, right]);
  const north = south + ((east - west) * picture.bitmap.height) / picture.bitmap.width;
  const fits = old && Math.abs(north - old[3]) < (north - south) / 100; // a new edition of the same plan
  state.drawing.plan = { image: picture.name, bounds: fits ? old : rounded([west, south, east, north]) };
  commit({ tool: fits ? "select" : "scale", sketch: [], selection: null });
  map.fit();
}

/** Asks for a number. `act` gets it, and whether what is drawn goes along. */
function askFor({ title, label, verb, first = "", limits, advice, act }) {
  question = { limits, advice, act };
  for (const [id, text] of [["question-name", title], ["amount-name", label], ["answer", verb]]) setText(byId(id), text);
  Object.assign(byId("amount"), { value: first, inputMode: limits[0] < 0 ? "text" : "decimal" }).setCustomValidity("");
  byId("with-drawing").checked = isTraced || !state.drawing.plan.image;
  byId("with-drawing-row").hidden = !allShapes().length || !state.drawing.plan.image;
  // Not at once: the click that ends a tap would land on the dialog.
  setTimeout(() => byId("question").showModal());
}

async function answer(event) {
  event.preventDefault();
  const { limits, advice, act } = question;
  const number = parseNumber(byId("amount").value.replace(/\s*[m°]$/, ""));
  byId("amount").setCustomValidity(number >= limits[0] && number <= limits[1] ? "" : advice);
  if (!byId("amount").reportValidity()) return;
  byId("question").close();
  await act(number, byId("with-drawing").checked);
  map.fit();
}

/** @param {(point: Point) => Point} move */
function moveDrawing(move) {
  for (const { item, points } of allShapes()) {
    for (const point of points) point.splice(0, 2, ...rounded(move(point)));
    for (const mark of item.sensor?.marks ?? []) mark.splice(2, 2, ...rounded(move(mark.slice(2))));
  }
}

/** @param {Point[]} ends */
export function askLength([one, other]) {
  const act = (length, withDrawing) => {
    const scaled = (numbers) => rounded(numbers.map((number) => (number * length) / distance(one, other)));
    const { plan, ignore } = state.drawing;
    if (plan.bounds) plan.bounds = scaled(plan.bounds);
    if (withDrawing) moveDrawing(scaled);
    for (const place of withDrawing ? ignore : []) if (place.radius) [place.radius] = scaled([place.radius]);
    commit({ sketch: [], tool: !allShapes().length ? "wall" : withDrawing ? "select" : "picture" });
  };
  askFor({ title: "How long is that really?", label: "Length in metres", verb: "Set the scale", limits: [0.1, 1e6], advice: "Type a number of metres, from 0.1 up, such as 4.2", act });
}

export function askTurn() {
  const act = (angle, withDrawing) => turn(angle, withDrawing).catch((error) => tell(sentence(error.message)));
  askFor({ title: "Turn the picture", label: "Degrees clockwise", verb: "Turn", first: "90", limits: [-360, 360], advice: "Type a number from -360 to 360, such as 90 or -1.5", act });
}

/** The turned picture takes the old one's place, so every program that draws the plan has it. A second turn starts from the original. */
async function turn(by, withDrawing) {
  const { image, bounds: [west, south, east, north] } = state.drawing.plan;
  const { blob, angle: before, shares } = turned.get(image) ?? { blob: await fetchPicture(image), angle: 0, shares: [1, 1] };
  const [bitmap, angle] = [await createImageBitmap(blob), before + by];
  const [width, height] = [(east - west) * shares[0], (north - south) * shares[1]]; // of the original, in metres
  const [sine, cosine] = [Math.sin, Math.cos].map((part) => Math.abs(part(radians(angle))));
  const size = [width * cosine + height * sine, width * sine + height * cosine];
  const scale = Math.min(bitmap.width / width, LONGEST_TURNED / Math.max(...size));
  const context = newContext(Math.round(size[0] * scale), Math.round(size[1] * scale));
  Object.assign(context, { fillStyle: "white", imageSmoothingQuality: "high" }).fillRect(0, 0, context.canvas.width, context.canvas.height);
  context.translate(context.canvas.width / 2, context.canvas.height / 2);
  context.rotate(radians(angle));
  context.drawImage(bitmap, (-width * scale) / 2, (-height * scale) / 2, width * scale, height * scale);
  const name = await upload(await new Promise((resolve) => context.canvas.toBlob(resolve, blob.type === "image/png" ? blob.type : "image/jpeg", 0.92)), "the turned picture");
  turned.set(name, { blob, angle, shares: [width / size[0], height / size[1]] });
  const [x, y] = [(west + east) / 2, (south + north) / 2];
  state.drawing.plan = { image: name, bounds: rounded([x - size[0] / 2, y - size[1] / 2, x + size[0] / 2, y + size[1] / 2]) };
  if (withDrawing) {
    const [s, c] = [Math.sin(radians(by)), Math.cos(radians(by))];
    moveDrawing(([u, v]) => [x + (u - x) * c + (v - y) * s, y + (v - y) * c - (u - x) * s]);
    for (const node of state.drawing.node) [node.heading] = rounded([((node.heading ?? 0) + by + 720) % 360]);
  }
  commit({ sketch: [] });
}

/** @param {HTMLInputElement} input @param {(file: File) => void} action */
export function onFileChosen(input, action) {
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // so that the same file can be chosen again
    if (file) action(file);
  });
}

export function startPicture(siteMap) {
  map = siteMap;
  onFileChosen(byId("picture-file"), loadPlan);
  document.addEventListener("dragover", (event) => state.isShown && event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (!state.isShown) return;
    event.preventDefault();
    if (event.dataTransfer.files.length) loadPlan(event.dataTransfer.files[0]);
  });
  byId("question-form").addEventListener("submit", answer);
  byId("amount").addEventListener("input", () => byId("amount").setCustomValidity(""));
  byId("question-cancel").addEventListener("click", () => byId("question").close());
  byId("question").addEventListener("close", () => state.tool === "scale" && update({ sketch: [] }));
}
