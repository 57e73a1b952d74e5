// A link to the picture as it is now. The address may say "the last 6 hours", which moves on.

import { button, byId } from "../../shared/dom.js";
import { current, linkTo, open } from "../state.js";
import { copyOnClick } from "./clipboard.js";

const share = button(".quiet", { id: "share", hidden: true }, "Copy link");
let range;

function fixedState() {
  const [from, to] = [range.from, range.to].map((time) => new Date(time).toISOString());
  return { ...current(), from, to, refresh: "" };
}

export function setUpShare() {
  byId("theme").before(share);
  copyOnClick(
    share,
    () => location.origin + linkTo({ ...fixedState(), theme: "" }),
    () => {
      open(fixedState());
      return "Copy the address";
    },
  );
}

/** `reply` is missing while there is no picture. */
export function offerLink(reply) {
  range = reply;
  share.hidden = !reply;
}
