// The owner's view: the counts now, and the past from the center's history or else from what the page has seen.

import { get } from "../api.js";
import { byId, setText } from "../dom.js";
import * as format from "../format.js";
import { bounds } from "../geometry.js";
import { Counts } from "./counts.js";
import { PastChart } from "./past-chart.js";
import { Seen } from "./seen.js";
import { Today } from "./today.js";

// In seconds. `renew` is how long an answer of the center's is good for.
const PERIODS = {
  hour: { last: 3600, interval: 60, renew: 5 },
  day: { last: 86_400, interval: 900, renew: 30 },
  week: { last: 604_800, interval: 3600, renew: 120 },
};
const RENEW_SEEN = 2;
const OPENED = "Since this page was opened.";
const KEEP_MORE = "To keep more, start the center with --history history.sqlite";
const PLAYED = "What has been played since the page was opened, or wound back.";

export class Overview {
  #seen = null;
  #today = null;
  #shown = null; // the period and place that were last asked for
  #renewal = null;

  constructor(picture, choices, { onChoose, onHeat }) {
    /** @type {Picture} */
    this.picture = picture;
    /** @type {Choices} */
    this.choices = choices;
    this.onHeat = onHeat;
    this.counts = new Counts(picture, choices, onChoose);
    this.chart = new PastChart();
  }

  /** For each new connection, since a center that has restarted counts from zero. */
  connect(siteIsNew) {
    const { site } = this.picture;
    this.#today = site.history && site.lines.length ? new Today() : null;
    if (!siteIsNew) return;
    this.#seen = new Seen(site, bounds(site));
    this.#shown = this.#renewal = null;
    this.counts.build();
    const options = ["zones", "lines"].flatMap((kind) => site[kind].map(({ name }) => new Option(name, `${kind}/${name}`)));
    byId("place").replaceChildren(new Option("Whole site", "total"), ...options);
    this.#present({ series: null, heat: null }, "");
  }

  add(frame) {
    this.#seen.add(frame);
    this.#today?.add(frame);
  }

  show() {
    this.counts.show(this.#today);
    this.renewIfDue();
    this.chart.draw();
  }

  /** Brings the chart and the heat map up to date, if they are old or others have been chosen. */
  renewIfDue() {
    const [view, period, place] = ["view", "period", "place"].map((name) => this.choices.get(name));
    if (!this.picture.frame || document.hidden || view !== "overview") return;
    const changed = `${period} ${place}` !== this.#shown;
    if (!changed && performance.now() < this.#renewal.due) return;
    this.#shown = `${period} ${place}`;
    byId("download").href = `api/history.csv?last=${PERIODS[period].last}&interval=${PERIODS[period].interval}`;
    this.#renew(PERIODS[period], place, changed);
  }

  async #renew(period, place, changed) {
    const { site } = this.picture;
    const seen = () => this.#seen.read(place, period);
    if (!site.history) {
      this.#renewal = { due: performance.now() + 1000 * RENEW_SEEN };
      this.#present(seen(), site.mode === "replay" ? PLAYED : `${OPENED} ${KEEP_MORE}`);
      return;
    }
    const renewal = (this.#renewal = { due: Infinity });
    /** @type {{series?: any, heat?: any, error?: Error & {status?: number}}} */
    const past = await fromCenter(place, period).catch((error) => ({ error }));
    if (renewal !== this.#renewal) return;
    renewal.due = performance.now() + 1000 * (past.error ? PERIODS.hour : period).renew;
    if (!past.error) this.#present(site.mode === "emulation" ? finer(past, seen()) : past, "");
    else if (changed) this.#present(seen(), `${OPENED} The history is out of reach.`);
    else if (past.error.status) setText(byId("past-note"), `Not up to date: ${past.error.message}`); // the banner tells of an outage
  }

  #present({ series = null, heat = null }, note) {
    const { site, frame } = this.picture;
    // Only the history of a real site has something to say of the time before it began: it was not watched.
    this.chart.show(series, frame?.time, !note && site.mode === "live");
    setText(byId("past-note"), note);
    const start = heat && Math.max(heat.start, site.mode === "emulation" ? this.chart.start : -Infinity);
    setText(byId("heat-since"), heat ? `since ${format.clock(start, { day: frame?.time - start > 43_200 })}` : "");
    this.onHeat(heat);
  }
}

/** In its first minutes a history has few bars. A page that was there from the start has more. */
function finer(past, seen) {
  const begins = ({ series: { times, watched } }) => times.find((_, index) => watched[index] > 0) ?? Infinity;
  const better = seen.series.interval < past.series.interval && begins(seen) < begins(past) + 90;
  return better ? { ...past, series: seen.series } : past;
}

async function fromCenter(place, { last, interval }) {
  const [history, heat] = await Promise.all([get(`history?last=${last}&interval=${interval}`), get(`heatmap?last=${last}&trim=true`)]);
  const [, kind, name] = /^(\w+)\/?(.*)$/s.exec(place);
  return { series: { interval, times: history.times, ...(name ? history[kind][name] : history.total) }, heat };
}
