"""What the page opens with, which depends on the kind of upstream."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Any

from clearline.proxy.dialects.registry import DEFAULT_DIALECT, DIALECTS
from clearline.proxy.explorer.examples import EXAMPLES
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Form
from clearline.proxy.web.upstream import FAULTS, Upstream

_PATIENCE = 10  # seconds; the demo's own source is slow to answer while the kernels compile
_SAMPLE_SOURCE = b"Clearline's sample source"


async def start_of(upstream: Upstream, caller: Call) -> dict[str, Any]:
    """One question, with the caller's own headers. A database may sign even a refusal."""
    headers = caller.headers.copy()
    headers["Accept-Encoding"] = "identity"
    call = replace(caller, method="GET", path="/api/v1/status/buildinfo", headers=headers)
    signed, is_demo = [], False
    with suppress(*FAULTS, TimeoutError):
        async with (
            asyncio.timeout(_PATIENCE),
            await upstream.send(replace(call, url=Form(()), body=b""), is_read=True) as reply,
        ):
            signed = [one for one in DIALECTS if one.signature_header in reply.headers]
            is_demo = _SAMPLE_SOURCE in await reply.content.read(4096)
    return {
        "language": (signed[0] if signed else DEFAULT_DIALECT).language,
        "examples": [example._asdict() for example in EXAMPLES] if is_demo else [],
    }


def upstream_links(own: str, names: list[str]) -> list[dict[str, Any]]:
    """The way from this upstream's page to each one's."""
    root = "../../" if own else "../"
    return [
        {
            "name": name or "default",
            "href": f"{root}{name}/ui/" if name else f"{root}ui/",
            "isOpen": name == own,
        }
        for name in names
    ]
