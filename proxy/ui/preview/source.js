// Where the page gets its data: from the server that sent it, or from the report that it is.

import { viewAt } from "./state.js";

export class EndedError extends Error {}

async function post(route, message) {
  const body = JSON.stringify(message);
  const response = await fetch(route, { method: "POST", body }).catch(() => {
    throw new EndedError("The preview has ended. Run clearline preview again.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const unpacked = (stream) =>
  new Response(stream.pipeThrough(new DecompressionStream("gzip"))).json();

export function serverSource() {
  const tab = crypto.getRandomValues(new Uint32Array(3)).join("-");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  return {
    progress: async (message) => (await post("progress", { ...message, tab, zone })).json(),
    picture: async (run, tile) => unpacked((await post("picture", { tab, run, tile })).body),
    download: async (state) => (await post("download", { state })).json(),
  };
}

/** It answers as the server would. A dashboard's number is also that of its run. */
export function reportSource(boards) {
  let stored = {}; // by tile: the summary and the picture of the view on show

  async function progress({ state, run }) {
    const { outline, views } = boards[state.dashboard];
    const tiles = outline.groups.flatMap((group) => group.tiles);
    const [isKnown, before] = [run === state.dashboard, stored];
    const chosen = ([tile, own]) => [tile, own[viewAt(state, tiles[tile].position)] ?? own[""]];
    stored = Object.fromEntries(Object.entries(views).map(chosen));
    const news = Object.entries(stored)
      .filter(([tile, own]) => !isKnown || own !== before[tile])
      .map(([tile, { summary }]) => ({ ...summary, tile: Number(tile) }));
    return { run: state.dashboard, outline: isKnown ? null : outline, news, waiting: [] };
  }

  async function picture(_, tile) {
    const packed = atob(stored[tile].picture);
    return unpacked(new Blob([Uint8Array.from(packed, (byte) => byte.charCodeAt(0))]).stream());
  }

  return { progress, picture };
}
