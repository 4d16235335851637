// Calls to the editor's routes. A refusal is thrown as an error with its words and status.

import { request, TIMEOUT } from "../api.js";

async function call(route, body) {
  const options = { signal: AbortSignal.timeout(12 * TIMEOUT), ...(body !== undefined && { method: "POST", body }) };
  return request(`edit/${route}`, options).catch((error) => {
    throw error.status ? error : new Error("meshtrack does not answer; start it again on the same port, and keep this page open");
  });
}

export const ask = async (route, question = {}) => (await call(route, JSON.stringify(question))).json();

let base = null; // the text that the drawing is an edit of
let version = null; // the file as it was last read or written

/** @returns {Promise<Opened>} */
export async function open() {
  const site = await (await call("site")).json();
  base = version = site.version;
  return site;
}

/** @param {string} drawing As JSON. */
export const send = (route, drawing) => ask(route, { base, version, drawing: JSON.parse(drawing) });
export const fetchPicture = async (name) => (await call(`picture?name=${encodeURIComponent(name)}`)).blob();
export const upload = async (blob, name) => (await (await call(`picture?name=${encodeURIComponent(name)}`, blob)).json()).image;

export async function save(drawing) {
  ({ version } = await send("save", drawing));
}
