// Numbers and states as people read them. An unknown number is a dash.

const known = (format) => (value) => (Number.isFinite(value) ? format(value) : "–");
const brief = (value) => value.toFixed(Math.abs(value) < 9.95 ? 1 : 0);

export const count = known(String);
export const metres = known((value) => `${value.toFixed(Math.abs(value) < 10 ? 2 : 1)} m`);
export const speed = (velocity) => `${Math.hypot(...velocity).toFixed(1)} m/s`;
export const duration = known((value) =>
  Math.abs(value) < 1 ? `${Math.round(value * 1000)} ms` : `${brief(value)} s`);
export const offset = known((value) => (value >= 0.0005 ? "+" : "") + duration(value));
export const traffic = known((value) => (value < 1e6 ? `${brief(value / 1e3)} kB/s` : `${brief(value / 1e6)} MB/s`));
export const place = ([east, north]) =>
  `${metres(Math.abs(east))} ${east < 0 ? "west" : "east"}, ${metres(Math.abs(north))} ${north < 0 ? "south" : "north"}`;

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

/** A node's health in one word, with the text and colour that show it. */
export function condition(health) {
  let name = health?.state ?? "unknown";
  if (health?.stopped) name = "stopped";
  else if (name === "live" && health.active) name = "active";
  return { name, gone: name === "lost" || name === "stopped", ...(CONDITIONS[name] ?? CONDITIONS.unknown) };
}
