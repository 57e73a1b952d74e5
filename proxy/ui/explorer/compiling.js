// On its first start Clearline compiles its kernels, and a view has to wait for them.

import { getText } from "./api.js";

const PAUSE = 1000; // milliseconds between tries

let hasCompiled = false;

const saysCompiling = (text) => /compiling/i.test(text);

async function isCompiling() {
  if (hasCompiled) return false;
  const text = await getText("../-/ready").catch(() => "");
  hasCompiled = Boolean(text) && !saysCompiling(text);
  return saysCompiling(text);
}

/** Gives the result of `ask`, and asks again for as long as the kernels are the only obstacle. */
export async function onceCompiled(ask, onWait, signal) {
  isCompiling().then((compiling) => compiling && onWait());
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      if (error.status !== 503 || !(saysCompiling(error.message) || (await isCompiling()))) {
        throw error;
      }
    }
    onWait();
    await new Promise((resolve) => setTimeout(resolve, PAUSE));
    signal.throwIfAborted();
  }
}
