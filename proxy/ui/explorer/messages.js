// What the main card says while it has no picture, or only an old one.

import { button, byId, element } from "../shared/dom.js";
import { counted } from "../shared/numbers.js";
import { formatClock } from "../shared/time.js";
import { signIn } from "./api.js";

const title = (text) => element("h1", {}, text);
const line = (text) => element("p", {}, text);

export function messageFor({ status, compiling, reply, error, retry }, state) {
  if (compiling) {
    return [
      title("Getting ready"),
      line("Clearline is compiling its views for this machine, which it has to do only once."),
      line("That takes about a minute. The picture will appear here by itself."),
    ];
  }
  if (status === "loading") return [line("Loading…")];
  if (status === "idle") {
    return [
      title("Type a query"),
      line("Names complete as you type. Enter runs it, and / returns here."),
    ];
  }
  if (status === "empty") {
    const hasFixedWindow = state.lang === "promql" && /\[\s*(\d|\$\{?__interval)/.test(state.q);
    const advice =
      "Nothing matches in this range. Check the query, or choose a longer range." +
      (hasFixedWindow ? " A rate needs two samples in its window, as [$__rate_interval] has." : "");
    return [title("Nothing to show"), line(reply.notes[0] ?? advice), ...reply.warnings.map(line)];
  }
  const problem = element("p.problem", { role: "alert" }, error.message);
  if (error.status === 401)
    return [title("Sign in to the database"), problem, signInForm(retry, state)];
  return [title("That did not work"), problem, button("", { onclick: () => retry() }, "Try again")];
}

function signInForm(retry, state) {
  const field = (name, more) =>
    element("input", { placeholder: name, "aria-label": name, ...more });
  const user = field("User, or none for a token", { autocomplete: "username" });
  const secret = field("Password or token", { type: "password", autocomplete: "current-password" });
  const onsubmit = (event) => {
    event.preventDefault();
    const scheme = state.lang === "promql" ? "Bearer" : "Token";
    signIn(user.value, user.value ? secret.value : `${scheme} ${secret.value}`);
    retry();
  };
  return element("form", { onsubmit }, user, secret, element("button.primary", {}, "Sign in"));
}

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
