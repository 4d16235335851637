// The panel's controls, each tied to a key of the drawing, and the notice that tells of a problem.

import { byId, html } from "../dom.js";
import { sentence } from "../format.js";
import { ask } from "./server.js";
import { commit } from "./state.js";

/** @type {(() => void)[]} Each puts the drawing's value into one control. */
export const refreshers = [];
const unfolded = new Set();

export const note = (text) => html("p", { className: "note" }, text);
export const button = (text, onclick, className = "") => html("button", { onclick, className }, text);
export const actions = (...buttons) => html("div", { className: "actions" }, ...buttons);
export const labelled = (title, control) => html("label", { className: "field" }, title, control);
export const focusMap = () => byId("map").focus({ preventScroll: true });

/** A number as people type it, with a decimal point or comma. NaN if it is none. */
export const parseNumber = (text) => (/^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(text.trim()) ? Number(text.replace(",", ".")) : NaN);

/** Shows a problem over the page, or with no text takes it away. A conflict comes with its two ways out. */
export function tell(text, { conflict = false } = {}) {
  byId("notice").hidden = !text;
  byId("notice-text").textContent = text ?? "";
  byId("download-mine").hidden = byId("reload").hidden = !conflict;
}

/** It stays as it was left when the panel is made anew. */
export function folded(title, ...controls) {
  const details = html("details", { open: unfolded.has(title) }, html("summary", {}, title), html("div", { className: "group" }, ...controls));
  details.ontoggle = () => (details.open ? unfolded.add(title) : unfolded.delete(title));
  return details;
}

/** A line for the outcome of something that was asked for. */
export function outcome() {
  const element = html("p", { className: "said", role: "status" });
  return { element, say: (text, tone = "muted") => Object.assign(element, { textContent: text, className: `said ${tone}` }) };
}

/**
 * A field for `owner()[key]`. With `limits` it holds a number, of which one is `unit` in the file.
 * Left empty, a key that has a `usual` value is removed. `after` may change more in the same step.
 * @param {string} title @param {() => object} owner @param {string | number} key
 * @param {{limits?: number[], unit?: number, usual?: () => any, disabled?: boolean, after?: () => void}} options
 */
export function field(title, owner, key, { limits, unit = 1, usual, disabled = false, after } = {}) {
  const input = html("input", { disabled, autocomplete: "off", autocapitalize: "off", spellcheck: false });
  if (limits?.[0] >= 0) input.inputMode = "decimal";
  const shown = (value) => (typeof value === "number" && unit !== 1 ? Number((value / unit).toPrecision(4)) : (value ?? ""));
  const refresh = () => Object.assign(input, { value: shown(owner()[key]), placeholder: shown(usual?.()) });
  refreshers.push(() => input === document.activeElement || refresh());
  input.oninput = () => input.setCustomValidity("");
  input.onkeydown = ({ key: pressed }) => {
    if (pressed === "Escape") refresh();
    if (pressed === "Enter" || pressed === "Escape") focusMap();
  };
  input.onchange = () => {
    const [text, number] = [input.value.trim(), parseNumber(input.value)];
    if (!text && usual) delete owner()[key];
    else if (!limits) owner()[key] = text || owner()[key];
    else if (number >= limits[0] && number <= limits[1]) owner()[key] = unit === 1 ? number : Math.round(number * unit);
    else {
      input.setCustomValidity(`Expected a number from ${limits[0]} to ${limits[1]}, not "${text}"`);
      input.reportValidity();
    }
    after?.();
    refresh();
    commit();
  };
  return labelled(title, input);
}

/** A key that is true or false. It is written only where it differs from `usual()`. */
export function tick(title, owner, key, usual = () => false) {
  const input = html("input", { type: "checkbox" });
  refreshers.push(() => (input.checked = owner()[key] ?? usual()));
  input.onchange = () => {
    owner()[key] = input.checked === usual() ? undefined : input.checked;
    commit();
  };
  return html("label", { className: "tick" }, input, title);
}

let storing = Promise.resolve();

/** Resolves when what was typed into secrets' fields is in the drawing. */
export const secretsStored = () => storing;

/** The secret goes to the server at once, and the drawing gets only its file's name. `broker()` is whom a password is for. */
export function secret(title, owner, key, broker = () => null) {
  const input = html("input", { type: "password", autocomplete: "new-password" });
  const { element, say } = outcome();
  const remove = actions(button(`Remove the ${title.toLowerCase()}`, () => delete owner()[key] && commit()));
  refreshers.push(() => {
    input.placeholder = owner()[key] ? "kept in a private file" : "none";
    remove.hidden = !owner()[key];
  });
  input.onkeydown = ({ key: pressed }) => pressed === "Enter" && focusMap();
  input.onchange = () => {
    const [table, typed] = [owner(), input.value];
    input.value = "";
    say("");
    if (!typed) return;
    storing = ask("secret", { kind: key, secret: typed, broker: broker() }).then(({ file }) => {
      table[key] = file;
      commit();
    }, (error) => void say(sentence(error.message), "bad"));
  };
  return html("div", { className: "group" }, labelled(title, input), element, remove);
}
