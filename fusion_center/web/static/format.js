// Numbers and states as people read them. An unknown number is a dash.

import { contains } from "./geometry.js";

const known = (format) => (value) => (Number.isFinite(value) ? format(value) : "–");
const brief = (value) => value.toFixed(Math.abs(value) < 9.95 ? 1 : 0);

export const rate = known((value) => `${brief(value)} a second`);
export const count = known(String);
export const metres = known((value) => `${value.toFixed(Math.abs(value) < 10 ? 2 : 1)} m`);
export const speed = (velocity) => `${Math.hypot(...velocity).toFixed(1)} m/s`;
export const duration = known((value) =>
  Math.abs(value) < 1 ? `${Math.round(value * 1000)} ms` : `${brief(value)} s`);
export const offset = known((value) => (value >= 0.0005 ? "+" : "") + duration(value));
export const traffic = known((value) => (value < 1e6 ? `${brief(value / 1e3)} kB/s` : `${brief(value / 1e6)} MB/s`));
export const place = ([east, north]) =>
  `${metres(Math.abs(east))} ${east < 0 ? "west" : "east"}, ${metres(Math.abs(north))} ${north < 0 ? "south" : "north"}`;
export const percent = known((share) => `${Math.round(100 * share)}%`);
export const whereabouts = (zones, position) =>
  zones.filter(({ polygon }) => contains(polygon, position)).map(({ name }) => name).join(", ") || place(position);

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${brief(seconds / 3600)} h`;
}

export function elapsed(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const pad = (value) => String(value).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pad(minutes % 60)}`}:${pad(whole % 60)}`;
}

/** Live times are Unix times; a data set's usually count from zero. */
export function moment(time, withDate) {
  if (time < 1e8) return `t = ${time.toFixed(2)} s`;
  const date = new Date(time * 1000);
  return withDate ? date.toLocaleString() : date.toLocaleTimeString();
}

/** A time as short as an axis needs it. */
export function clock(time, { day = false, seconds = false } = {}) {
  if (time < 1e8) return (time <= -1 ? "−" : "") + elapsed(Math.abs(time));
  /** @type {Intl.DateTimeFormatOptions} */
  const parts = { hour: "numeric", minute: "2-digit", ...(seconds && { second: "2-digit" }), ...(day && { weekday: "short", day: "numeric", month: "short" }) };
  return new Date(time * 1000).toLocaleString([], parts);
}

/** The largest of 1, 2 or 5 times a power of ten that is at most `limit`. */
export function roundLength(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return Number((([5, 2].find((digit) => digit * power <= limit) ?? 1) * power).toPrecision(1));
}

const CONDITIONS = {
  unknown: { text: "–", tone: "muted" },
  live: { text: "□ live", tone: "good" },
  active: { text: "■ active", tone: "good" },
  late: { text: "▲ late", tone: "warn" },
  lost: { text: "⊠ lost", tone: "bad" },
  stopped: { text: "⊠ stopped", tone: "bad" },
};

/** A node's health in one word, with the text and colour that show it. @param {Health} health */
export function condition(health) {
  /** @type {string} */
  let name = health?.state ?? "unknown";
  if (health?.stopped) name = "stopped";
  else if (name === "live" && health.active) name = "active";
  return { name, gone: name === "lost" || name === "stopped", ...(CONDITIONS[name] ?? CONDITIONS.unknown) };
}

/** With a capital, and with a full stop unless it has an end already. @param {string} text */
export const sentence = (text) => ended(text.charAt(0).toUpperCase() + text.slice(1));
export const ended = (text) => (/[.?!…]$/.test(text) ? text : `${text}.`);

/** "a", "a and b", and so on up to "a, b, c and 4 more". */
export function listing(names) {
  const parts = names.length > 4 ? [...names.slice(0, 3), `${names.length - 3} more`] : names;
  return parts.length > 1 ? `${parts.slice(0, -1).join(", ")} and ${parts.at(-1)}` : parts.join("");
}

/** A track's doing. One at rest may be kept although no sensor detects it. @param {Track} track */
export function activity({ at_rest: atRest, last_detected: detected, time }) {
  const unseen = Number.isFinite(detected) && time - detected >= 5;
  return (atRest ? "at rest" : "moving") + (unseen ? `, seen ${span(time - detected)} ago` : "");
}
