// What the main card says while it has no picture.

import { button, element } from "../shared/dom.js";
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
