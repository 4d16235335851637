// Keeps the stream open. Each attempt loads the site again, as the center may have restarted with another.

import { get } from "./api.js";

const FIRST_DELAY = 500;
const LONGEST_DELAY = 8000;
const RESTART_TIME = 30_000;
const SHUT_DOWN = 1012; // the code with which a server that was asked to stop closes the stream

export class Connection {
  state = "connecting"; // or "open", "closed", "shut down", "unauthorised", "absent", "restarting"
  reason = ""; // why no center runs, if it is absent
  #restartingUntil = 0;
  #timer = null;
  #failures = 0;
  #socket = null;
  #heard = 0;

  constructor(listener) {
    this.listener = listener;
  }

  async open() {
    this.#timer = null;
    try {
      this.listener.onSite(await get("site"));
    } catch (error) {
      this.reason = error.message;
      this.#retry({ 401: "unauthorised", 503: "absent" }[error.status] ?? (this.state === "shut down" ? this.state : "closed"));
      return;
    }
    const address = new URL("api/stream", document.baseURI);
    address.protocol = address.protocol.replace("http", "ws");
    this.#heard = performance.now();
    this.#socket = Object.assign(new WebSocket(address), {
      onopen: () => {
        this.#restartingUntil = 0;
        this.#enter("open");
      },
      onclose: ({ code }) => this.#retry(code === SHUT_DOWN ? "shut down" : "closed"),
      onmessage: ({ data }) => {
        this.#failures = 0;
        this.#heard = performance.now();
        this.listener.onFrame(JSON.parse(data));
      },
    });
  }

  /** The site was saved, so the stream's end is no fault, and a center that was absent is worth asking at once. */
  expectRestart() {
    [this.#restartingUntil, this.#failures] = [performance.now() + RESTART_TIME, 0];
    if (this.#timer === null) return;
    clearTimeout(this.#timer);
    this.#retry("closed");
  }

  /** A link that dies without a word, as when a phone changes network, never closes by itself. */
  renewIfSilentFor(milliseconds) {
    if (!this.#socket || performance.now() - this.#heard < milliseconds) return;
    Object.assign(this.#socket, { onopen: null, onclose: null, onmessage: null }).close();
    this.#socket = null;
    this.open();
  }

  #enter(state) {
    this.state = state;
    this.listener.onState();
  }

  #retry(state) {
    this.#socket = null;
    const delay = Math.min(LONGEST_DELAY, FIRST_DELAY * 2 ** this.#failures++);
    this.#timer = setTimeout(() => this.open(), delay * (0.75 + Math.random() / 4));
    this.#enter(["closed", "shut down"].includes(state) && performance.now() < this.#restartingUntil ? "restarting" : state);
  }
}
