// The warning over a picture whose successor is long in coming.

import { button, byId, element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";
import { formatClock } from "../shared/time.js";

export function createOverdueWarning(retry) {
  const [text, bar] = [element("span"), element("progress", { ariaLabel: "Columns drawn" })];
  const again = button(".quiet", { onclick: () => retry() }, "Try again");
  const warning = element("p.notice", { id: "overdue", role: "alert" }, text, bar, again);
  warning.hidden = true;
  byId("message").before(warning);

  /** `drawnAt` is when the picture on the page came in, if there is one. */
  return ({ overdueSince, progress, compiling, quietly }, drawnAt) => {
    // A refresh that takes as long as usual does not disturb the picture.
    warning.hidden = !(overdueSince || (progress && !quietly)) || Boolean(compiling);
    if (warning.hidden) return;
    [bar.hidden, again.hidden, bar.value] = [!progress, Boolean(progress), progress?.done ?? 0];
    const age = drawnAt ? ` The picture below is an old one, from ${formatClock(drawnAt)}.` : "";
    text.textContent = progress
      ? `${spellProgress(progress)}${age}`
      : `No answer to the query sent at ${formatClock(overdueSince)}.${age}`;
  };
}

function spellProgress({ done, series }) {
  const what = series ? counted(series, "series") : "a large density";
  return `Drawing ${what} in time slices: ${Math.floor(100 * done)}% done.`;
}
