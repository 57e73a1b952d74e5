"""The real server, in front of the sample source on a loopback port of its own."""

import os
from functools import partial

from aiohttp import web

from clearline.proxy.demo.api import answer
from clearline.proxy.runtime.logs import set_up_logs
from clearline.proxy.runtime.odd_units import warn_of_odd_units
from clearline.proxy.runtime.settings import Address
from clearline.proxy.server import lifecycle
from clearline.proxy.server.banner import greet
from clearline.proxy.server.load_settings import PREFIX, load_settings

# Variables that are meant for a real upstream would make no sense here.
_NOT_FOR_THE_DEMO = tuple(PREFIX + name for name in ("UPSTREAM", "WORKERS", "CONFIG"))


async def serve_demo(listen: str | None) -> None:
    source = web.ServerRunner(web.Server(answer, access_log=None, handler_cancellation=True))
    await source.setup()
    try:
        inner = lifecycle.listen(Address("127.0.0.1", 0))
        await web.SockSite(source, inner).start()
        flags = {"upstream": f"127.0.0.1:{inner.getsockname()[1]}", "listen": listen}
        environment = {k: v for k, v in os.environ.items() if not k.startswith(_NOT_FOR_THE_DEMO)}
        settings = load_settings(flags, None, environment)
        set_up_logs(settings)
        warn_of_odd_units(settings)
        with lifecycle.listen(settings.listen) as sock:
            started = partial(greet, settings, sock, "generated sample data")
            await lifecycle.serve(settings, sock, lambda: settings, started, checks_upstreams=False)
    finally:
        await source.cleanup()
