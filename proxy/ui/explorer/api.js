// Calls to the proxy. URLs are relative, so the page works under any base path.

import { readReply } from "./frames.js";

const TRIVIAL = { promql: "vector(1)", influxql: "SELECT value FROM nothing WHERE $timeFilter" };

const [PROGRESS_PAUSE, COMPILING_PAUSE] = [1500, 1000]; // milliseconds between tries

let authorization = ""; // Only in memory: never in the URL or in storage.

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function signIn(user, secret) {
  const bytes = new TextEncoder().encode(`${user}:${secret}`);
  authorization = user ? `Basic ${btoa(String.fromCharCode(...bytes))}` : secret;
}

async function send(path, { body, signal } = {}) {
  const headers = { Accept: "application/json" };
  if (authorization) headers.Authorization = authorization;
  if (body) headers["Content-Type"] = "application/json";
  // A page opened as user:password@host may not fetch URLs that inherit them.
  const url = new URL(path, location.origin + location.pathname);
  try {
    const response = await fetch(url, { method: body ? "POST" : "GET", headers, body, signal });
    return { response, text: await response.text() };
  } catch {
    throw new Refusal("Clearline does not answer. Check that it is still running.");
  }
}

async function call(path, how) {
  const { response, text } = await send(path, how);
  if (response.ok) return { response, text };
  let said;
  try {
    said = JSON.parse(text).error;
  } catch {
    said = "";
  }
  throw new Refusal(said || `The server answered ${response.status}.`, response.status);
}

export const getJson = async (path, how) => JSON.parse((await call(path, how)).text);

/** For a request with one target. */
export async function query(request, signal) {
  const started = performance.now();
  const { response, text } = await call("../frames/query", {
    body: JSON.stringify(request),
    signal,
  });
  const timing = response.headers.get("Server-Timing") ?? "";
  const cost = {
    total: performance.now() - started,
    bytes: text.length,
    stages: [...timing.matchAll(/(\w+);dur=([\d.]+)/g)].map(([, name, time]) => [name, +time]),
  };
  const reply = readReply(JSON.parse(text));
  if (reply.error) throw new Refusal(reply.error, reply.status);
  return { ...reply, cost, receivedAt: Date.now(), ...request.range };
}

/** Calls `tell` with `{done, series}` while a density is drawn in slices. Gives a way to stop. */
export function watchProgress(request, tell) {
  const [target] = request.targets;
  const targets = [{ ...target, payload: { ...target.payload, progress: true } }];
  const controller = new AbortController();
  let timer;
  async function ask() {
    // The query itself reports whatever is wrong.
    const reply = await query({ ...request, targets }, controller.signal).catch(() => null);
    if (controller.signal.aborted) return;
    if (reply?.progress?.done < 1) tell(reply.progress);
    timer = setTimeout(ask, PROGRESS_PAUSE);
  }
  timer = setTimeout(ask, PROGRESS_PAUSE);
  return () => {
    clearTimeout(timer);
    controller.abort();
  };
}

/**
 * Throws if the upstream is down or wants a sign-in. This goes through /frames/, because a 401 on
 * a route that is passed through would open the browser's own dialog.
 */
export async function checkAccess(language, signal) {
  const to = Date.now();
  const targets = [{ target: "raw", payload: { query: TRIVIAL[language], language } }];
  try {
    await query({ range: { from: to - 60_000, to }, targets }, signal);
  } catch (error) {
    if (error.status === 401 || error.status > 500) throw error;
  }
}

// On its first start Clearline compiles its kernels, and a view has to wait for them.
let hasCompiled = false;

const saysCompiling = (text) => /compiling/i.test(text);

async function isCompiling() {
  if (hasCompiled) return false;
  const { text = "" } = await send("../-/ready").catch(() => ({}));
  hasCompiled = Boolean(text) && !saysCompiling(text);
  return saysCompiling(text);
}

/** Gives the result of `ask`, and asks again for as long as the kernels are the only obstacle. */
export async function onceCompiled(ask, onWait, signal) {
  isCompiling().then((compiling) => compiling && onWait());
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      if (error.status !== 503 || !(saysCompiling(error.message) || (await isCompiling()))) {
        throw error;
      }
    }
    onWait();
    await new Promise((resolve) => setTimeout(resolve, COMPILING_PAUSE));
    signal.throwIfAborted();
  }
}
