// The warning over a picture whose successor is long in coming.

import { button, byId, element } from "./dom.js";
import { formatClock } from "./time.js";

export function createOverdueWarning(retry) {
  const text = element("span");
  const again = button(".quiet", { onclick: () => retry() }, "Try again");
  const warning = element("p.notice", { id: "overdue", role: "alert", hidden: true }, text, again);
  byId("message").before(warning);

  /** `drawnAt` is when the picture on the page came in, if there is one. */
  return ({ overdueSince, compiling }, drawnAt) => {
    warning.hidden = !overdueSince || Boolean(compiling);
    if (warning.hidden) return;
    const age = drawnAt ? ` The picture below is an old one, from ${formatClock(drawnAt)}.` : "";
    text.textContent = `No answer to the query sent at ${formatClock(overdueSince)}.${age}`;
  };
}
