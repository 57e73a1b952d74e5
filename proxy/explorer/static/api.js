// Calls to the proxy. URLs are relative, so the page works under any base path.

import { readReply } from "./frames.js";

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

async function call(path, { body, signal } = {}) {
  const headers = { Accept: "application/json" };
  if (authorization) headers.Authorization = authorization;
  if (body) headers["Content-Type"] = "application/json";
  // A page opened as user:password@host may not fetch URLs that inherit them.
  const url = new URL(path, location.origin + location.pathname);
  let response, text;
  try {
    response = await fetch(url, { method: body ? "POST" : "GET", headers, body, signal });
    text = await response.text();
  } catch {
    throw new Refusal("Clearline does not answer. Check that it is still running.");
  }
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
  return { ...reply, cost, ...request.range };
}
