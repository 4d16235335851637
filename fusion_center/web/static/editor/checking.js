// The coverage and the warnings, which follow the drawing. One request is out at a time.

import { byId, html, newContext, setText } from "../dom.js";
import { sentence } from "../format.js";
import { send } from "./server.js";
import { onUpdate, state, update } from "./state.js";

const PAUSE = 60; // milliseconds between requests, while something is dragged
let checked = null;
let busy = false;

function coverageImage({ cells, columns }) {
  const colourOf = (level) => {
    const [red, green, blue, alpha] = getComputedStyle(document.querySelector(`.seen-${level}`)).color.match(/[\d.]+/g).map(Number);
    return [red, green, blue, 255 * alpha];
  };
  const [colours, levels] = [[[0, 0, 0, 0], ...[0, 1, 2, 3].map(colourOf)], atob(cells)];
  const image = new ImageData(columns, levels.length / columns);
  for (let cell = 0; cell < levels.length; cell++) image.data.set(colours[levels.charCodeAt(cell)], 4 * cell);
  const context = newContext(image.width, image.height);
  context.putImageData(image, 0, 0);
  return context.canvas;
}

const withUnits = (text) => text.replace(/(\d) m(2?)\b/g, (_, digit, square) => `${digit}\u00a0m${square && "²"}`);
const items = (texts) => texts.map((text) => html("li", {}, withUnits(text)));

/** A drawing that is refused leaves the sensors connected as they were. */
function show(tone, lines, { covered = "", details = [], coverage = null, sources = null } = {}) {
  byId("warnings").replaceChildren(...items(lines));
  byId("warnings").style.setProperty("--tone", `var(--${tone})`);
  setText(byId("covered"), withUnits(covered));
  byId("figures").replaceChildren(...items(details));
  byId("check-more").hidden = !details.length;
  update({
    coverage: coverage && { bounds: coverage.bounds, image: coverageImage(coverage) },
    ...(sources && { sources: new Map(Object.entries(sources)) }),
  });
}

async function catchUp() {
  for (let text; state.isShown && (text = JSON.stringify(state.drawing)) !== checked; checked = text) {
    byId("check").ariaBusy = "true";
    try {
      const found = state.drawing.node.length ? await send("check", text) : null;
      if (!found) show("rule", ["Place a sensor to see what it covers."], { sources: {} });
      else show(found.warnings.length ? "warn" : "good", found.warnings.length ? found.warnings : ["No warnings."], found);
    } catch (error) {
      show("bad", [sentence(error.message)]);
    }
    await new Promise((resolve) => setTimeout(resolve, PAUSE));
  }
  byId("check").ariaBusy = "false";
  busy = false;
}

export function startChecking() {
  onUpdate(() => {
    if (busy) return;
    busy = true;
    queueMicrotask(catchUp);
  });
}
