"""What the page opens with, which depends on the kind of upstream."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Any

from clearline.proxy.explorer.examples import EXAMPLES
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.upstream import FAULTS, Upstream

_PATIENCE = 10  # seconds; the demo's own source is slow to answer while the kernels compile
_SAMPLE_SOURCE = b"Clearline's sample source"


async def start_of(upstream: Upstream, caller: Call) -> dict[str, Any]:
    """One question, with the caller's own headers. InfluxDB names itself even in a refusal."""
    headers = caller.headers.copy()
    headers["Accept-Encoding"] = "identity"
    call = replace(caller, method="GET", path="/api/v1/status/buildinfo", headers=headers)
    is_influx = is_demo = False
    with suppress(*FAULTS, TimeoutError):
        async with (
            asyncio.timeout(_PATIENCE),
            await upstream.send(replace(call, url=Form(()), body=b""), is_read=True) as reply,
        ):
            is_influx = "X-Influxdb-Version" in reply.headers
            is_demo = _SAMPLE_SOURCE in await reply.content.read(4096)
    return {
        "language": "influxql" if is_influx else "promql",
        "examples": [example._asdict() for example in EXAMPLES] if is_demo else [],
    }
