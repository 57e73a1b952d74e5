// Where the page gets its data: from the server that sent it, or from the report that it is.

async function post(route, message) {
  const body = JSON.stringify(message);
  const response = await fetch(route, { method: "POST", body }).catch(() => {
    throw new Error("The preview has ended. Run clearline preview again.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const ask = async (route, message) => (await post(route, message)).json();

const unpacked = (stream) =>
  new Response(stream.pipeThrough(new DecompressionStream("gzip"))).json();

export const serverSource = () => ({
  progress: (run, seen, inView) => ask("progress", { run, seen, in_view: inView }),
  picture: async (run, tile) => unpacked((await post("picture", { run, tile })).body),
  pick: (run, tile, view) => ask("pick", { run, tile, view }),
  open: (wish) => ask("open", wish),
  download: (datasource) => ask("download", { datasource }),
});

/** It answers as the server would. A dashboard's number is also that of its run. */
export function reportSource(boards) {
  let [dashboard, news] = [0, []];

  function pick(_, tile, view) {
    news.push({ ...boards[dashboard].views[tile][view].summary, tile, view });
  }

  function open(wish) {
    [dashboard, news] = [wish.dashboard, []];
    for (const tile of Object.keys(boards[dashboard].views)) pick(dashboard, Number(tile), "");
  }

  function progress(run, seen) {
    const isKnown = run === dashboard;
    const outline = isKnown ? null : boards[dashboard].outline;
    return { run: dashboard, dashboard, outline, news: news.slice(isKnown ? seen : 0), waiting: [] };
  }

  function picture(_, tile) {
    const { view } = news.findLast((one) => one.tile === tile);
    const packed = atob(boards[dashboard].views[tile][view].picture);
    return unpacked(new Blob([Uint8Array.from(packed, (byte) => byte.charCodeAt(0))]).stream());
  }

  open({ dashboard });
  return { progress, picture, pick, open };
}
