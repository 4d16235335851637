// The site's picture, fetched once and toned to suit the theme.

import { newContext } from "../dom.js";
import { colours, isDark } from "../theme.js";

const LONGEST_SIDE = 3072; // pixels; phones refuse much larger canvases
const PAPER = 170; // of 255: a picture that is brighter on average is a drawing, not a photo

export class PlanImage {
  failure = "";
  #picture = null;
  #toned = null;
  #asked = null;

  /** @param {() => Promise<Blob>} fetchIt Null if there is no plan. */
  async load(fetchIt) {
    const asked = (this.#asked = {});
    let [picture, failure] = [null, ""];
    try {
      picture = fetchIt && (await createImageBitmap(await fetchIt()));
    } catch (error) {
      failure = `The plan cannot be shown: ${error.message}`;
    }
    if (asked === this.#asked) [this.#picture, this.failure, this.#toned] = [picture, failure, null];
  }

  /** Null if there is none. */
  get image() {
    if (this.#picture && this.#toned?.ground !== colours.ground) {
      this.#toned = { ground: colours.ground, canvas: toned(this.#picture) };
    }
    return this.#toned?.canvas ?? null;
  }
}

function onWhite(picture, longest) {
  const shrink = Math.min(1, longest / Math.max(picture.width, picture.height));
  const [width, height] = [picture.width, picture.height].map((side) => Math.ceil(side * shrink));
  const context = newContext(width, height);
  context.fillStyle = "white";
  context.fillRect(0, 0, width, height);
  context.imageSmoothingQuality = "high";
  context.drawImage(picture, 0, 0, width, height);
  return context;
}

function isDrawing(picture) {
  const context = onWhite(picture, 32);
  const { data } = context.getImageData(0, 0, context.canvas.width, context.canvas.height);
  return data.reduce((sum, value, index) => sum + (index % 4 < 3 ? value : 0), 0) / (0.75 * data.length) > PAPER;
}

/** A drawing's paper becomes the map's ground, so in the dark its lines are light. A photo is only dimmed. */
function toned(picture) {
  const context = onWhite(picture, LONGEST_SIDE);
  const { canvas } = context;
  const wash = (operation, colour, alpha = 1) => {
    Object.assign(context, { globalCompositeOperation: operation, fillStyle: colour, globalAlpha: alpha });
    context.fillRect(0, 0, canvas.width, canvas.height);
  };
  if (!isDrawing(picture)) wash("source-over", colours.ground, 0.3);
  else if (!isDark()) wash("multiply", colours.ground);
  else {
    wash("difference", "white");
    wash("saturation", "grey", 0.6);
    wash("screen", colours.ground);
    wash("source-over", colours.ground, 0.15);
  }
  return canvas;
}
