"""The start-up message, which says what to enter in Grafana."""

import logging
import socket

from clearline.proxy import VERSION
from clearline.proxy.runtime.logs import event
from clearline.proxy.runtime.settings import Address, Settings


def greet(settings: Settings, sock: socket.socket, upstream: str) -> None:
    host = "localhost" if settings.listen.host in ("0.0.0.0", "::") else settings.listen.host
    scheme = "https" if settings.tls_cert_file else "http"
    url = f"{scheme}://{Address(host, sock.getsockname()[1])}{settings.base_path}"
    if settings.log_format == "json":
        event(logging.INFO, "Listening", url=url, upstream=upstream, version=VERSION)
        return
    lines = [
        f"Clearline {VERSION} is listening on {url}, in front of {upstream}.",
        "",
        f"  In Grafana, set the data source's URL to  {url}",
        "  Time series panels then come back smoothed, and Heatmap panels as a density.",
    ]
    if settings.explorer:
        lines.append(f"  To try the views in a browser, open       {url}/ui/")
    lines.append("  The first start compiles for about half a minute, and views wait for that.")
    print("\n".join(lines), end="\n\n", flush=True)
