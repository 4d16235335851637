// Requests to the center. A failure is an Error with a message for the user and, if there was an answer, its status.

export const TIMEOUT = 10_000;

/** @param {string} path @param {RequestInit} [options] */
export async function request(path, options) {
  const response = await fetch(`api/${path}`, { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT), ...options })
    .catch(() => Promise.reject(new Error("The center did not answer.")));
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  const message = typeof detail === "string" ? detail : `The center answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = async (path) => (await request(path)).json();
export const getBlob = async (path) => (await request(path, { signal: AbortSignal.timeout(12 * TIMEOUT) })).blob();

/** Sends a control command, and writes the reason into the element `report` if it fails. */
export async function control(route, command, report) {
  report.textContent = "";
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
  await request(`control/${route}`, options).catch((error) => (report.textContent = error.message));
}
