// Buttons that copy.

import { subscribe } from "../state.js";

/**
 * Browsers keep the clipboard from pages that are served over plain HTTP. Then `byHand` puts the
 * text where it can be copied, and gives the words that say how.
 */
export function copyOnClick(button, textOf, byHand) {
  const name = button.textContent;
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(textOf());
      button.textContent = "Copied";
    } catch {
      button.textContent = byHand();
    }
  };
  subscribe(() => (button.textContent = name));
}
