// Asking the server. Each page's routes.py is the other end.
// An error has the `status` of a refusal, or is `offline` if no answer came.

const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, int32: Int32Array, float32: Float32Array, float64: Float64Array };

async function ask(path, query, options) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  const response = await fetch(`api/${path}?${new URLSearchParams(given)}`, options).catch((error) => {
    throw Object.assign(error, { offline: true });
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

export async function getJson(path, query = {}) {
  return (await ask(path, query, { signal: AbortSignal.timeout(120e3) })).json();
}

/** An answer whose `pings` each get their `samples`, their time in `ms` and, from the log, their `place`. */
export async function getPings(path, query, signal) {
  const buffer = await (await ask(path, query, { signal })).arrayBuffer();
  let at = 4 + new DataView(buffer).getUint32(0, true);
  const answer = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, at - 4)));
  answer.pings.forEach((ping, k) => {
    const samples = new Uint8Array(buffer.slice(at, (at += answer.bins[k])));
    Object.assign(ping, { samples, ms: Date.parse(ping.time), place: answer.places?.[k] });
  });
  return answer;
}

/** An answer with typed arrays in it, as packing.py writes it. */
export async function getPacked(path, query) {
  const buffer = await (await ask(path, query, { signal: AbortSignal.timeout(120e3) })).arrayBuffer();
  const end = 4 + new DataView(buffer).getUint32(0, true);
  const revive = (_, value) => (Array.isArray(value?.array) ? new ARRAYS[value.array[0]](buffer, end + value.array[1], value.array[2]) : value);
  return JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, end - 4)), revive);
}

export async function post(path, body, token, patienceMs = 120e3) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token.replace(/[^!-~]/g, "")}`;
  return (await ask(path, {}, { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(patienceMs) })).json();
}

export const sendMark = (mark, token) => post("mark", mark, token, 15e3);

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A function to call with a key as often as one likes. It runs `load`, once at a time, until that returns true for the key. */
export function keptFresh(load) {
  let [loaded, busy] = [null, false];
  return async (key) => {
    if (busy || key === loaded) return;
    busy = true;
    loaded = null;
    if (await load().catch(() => false)) loaded = key;
    else await pause(1000);
    busy = false;
  };
}
