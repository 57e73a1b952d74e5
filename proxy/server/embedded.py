"""The whole proxy on a thread of this process, on a loopback port of its own."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from clearline.proxy.runtime.settings import Address, Settings
from clearline.proxy.server import lifecycle


@contextmanager
def embedded(settings: Settings, warm: bool = True) -> Iterator[str]:
    """Gives the proxy's URL: once its kernels are ready, or else at once."""
    running: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
    sock = lifecycle.listen(Address("127.0.0.1", 0))

    async def main() -> None:
        try:
            async with lifecycle.serving(settings, sock) as proxy:
                if warm:
                    await proxy.warm.wait()
                stop = asyncio.Event()
                running.set_result((asyncio.get_running_loop(), stop))
                await stop.wait()
        except Exception as error:
            running.set_exception(error)

    thread = threading.Thread(target=lifecycle.run_loop, args=(main(),), daemon=True)
    with sock:
        scheme, port = "https" if settings.tls_cert_file else "http", sock.getsockname()[1]
        thread.start()
        loop, stop = running.result()
        try:
            yield f"{scheme}://127.0.0.1:{port}{settings.base_path}"
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()
