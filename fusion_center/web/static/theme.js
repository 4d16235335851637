// Light or dark: the system's choice until the user makes one. Gives the canvases the style sheet's colours.

import { keep, recall } from "./choices.js";
import { byId } from "./dom.js";
import { HUES } from "./names.js";

const NAMES = [
  ..."panel ground rule grid text muted wall mesh center truth detection particle zone good warn bad".split(" "),
  ..."heat-low heat-middle heat-high".split(" "),
  ...Array.from({ length: HUES }, (_, hue) => `person-${hue}`),
];
const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

/** @type {Record<string, string>} */
export const colours = {};

export const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : system.matches);

function readColours() {
  const probe = document.body.appendChild(document.createElement("span"));
  for (const name of NAMES) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe).color;
  }
  probe.remove();
  byId("theme").setAttribute("aria-pressed", String(isDark()));
}

export function startTheme(onChange) {
  const apply = () => {
    readColours();
    onChange();
  };
  root.dataset.theme = recall("theme") ?? "";
  readColours();
  system.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    keep("theme", root.dataset.theme);
    apply();
  });
}
