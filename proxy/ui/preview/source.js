// Where the page gets its data: from the server that sent it, or from the report that it is.

/** Each load of the page is a tab of its own to the server, and starts as the one before it ended. */
function identity() {
  const tab = crypto.getRandomValues(new Uint32Array(3)).join("-");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  try {
    const former = sessionStorage.getItem("tab") ?? "";
    sessionStorage.setItem("tab", tab);
    return { tab, former, zone };
  } catch {
    return { tab, zone }; // The browser allows no storage.
  }
}

async function post(route, message) {
  const body = JSON.stringify(message);
  const response = await fetch(route, { method: "POST", body }).catch(() => {
    throw new Error("The preview has ended. Run clearline preview again.");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const unpacked = (stream) =>
  new Response(stream.pipeThrough(new DecompressionStream("gzip"))).json();

export function serverSource() {
  const own = identity();
  const ask = async (route, message) => (await post(route, { ...own, ...message })).json();
  return {
    progress: (run, seen, inView) => ask("progress", { run, seen, in_view: inView }),
    picture: async (run, tile) => unpacked((await post("picture", { ...own, run, tile })).body),
    pick: (run, tile, view) => ask("pick", { run, tile, view }),
    open: (run, wish) => ask("open", { run, ...wish }),
    download: (run, datasource) => ask("download", { run, datasource }),
  };
}

/** It answers as the server would. A dashboard's number is also that of its run. */
export function reportSource(boards) {
  let [dashboard, news] = [0, []];

  function pick(_, tile, view) {
    news.push({ ...boards[dashboard].views[tile][view].summary, tile, view });
  }

  function open(_, wish) {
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

  open(dashboard, { dashboard });
  return { progress, picture, pick, open };
}
