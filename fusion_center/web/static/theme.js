// Light or dark: the system's choice until the user makes one. Gives the canvases the style sheet's colours.

import { byId } from "./dom.js";

const NAMES = "ground rule grid text muted mesh center truth detection particle zone good warn bad".split(" ");
const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

export const colours = {};

const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : system.matches);

function readColours() {
  const probe = document.body.appendChild(document.createElement("span"));
  for (const name of NAMES) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe).color;
  }
  probe.remove();
  byId("theme").setAttribute("aria-pressed", isDark());
}

function withStorage(action) {
  try {
    action(localStorage);
  } catch {
    // Storage is blocked, so the choice lasts until the page is closed.
  }
}

export function startTheme(onChange) {
  const apply = () => {
    readColours();
    onChange();
  };
  withStorage((storage) => (root.dataset.theme = storage.getItem("meshtrack-theme") ?? ""));
  readColours();
  system.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    withStorage((storage) => storage.setItem("meshtrack-theme", root.dataset.theme));
    apply();
  });
}
