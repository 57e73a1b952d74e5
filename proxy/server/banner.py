"""The start-up message, which says what to enter in Grafana."""

import logging
import socket

from clearline.proxy import VERSION
from clearline.proxy.runtime.logs import event
from clearline.proxy.runtime.settings import Address, Settings

_WITH_VIEWS = "  Time series panels then come back smoothed, and Heatmap panels as a density."
_WITHOUT_VIEWS = "  As panel_views is false, only a query that names a view is redrawn."


def greet(settings: Settings, sock: socket.socket, upstream: str = "") -> None:
    """`upstream` is what to call the top-level upstream, if not its URL."""
    host = "localhost" if settings.listen.host in ("0.0.0.0", "::") else settings.listen.host
    scheme = "https" if settings.tls_cert_file else "http"
    url = f"{scheme}://{Address(host, sock.getsockname()[1])}{settings.base_path}"
    served = {
        f"{url}/{name}".rstrip("/"): upstream or settings.of_upstream(name).upstream_name
        for name in settings.upstream_names
    }
    if settings.log_format == "json":
        for own, database in served.items():
            event(logging.INFO, "Listening", url=own, upstream=database, version=VERSION)
        return
    if settings.upstreams:
        width = max(map(len, served))
        lines = [
            f"Clearline {VERSION} is listening on {url}.",
            "",
            "  In Grafana, set each data source's URL:",
            *(f"    {own:{width}}  for {database}" for own, database in served.items()),
        ]
    else:
        lines = [
            f"Clearline {VERSION} is listening on {url}, in front of {served[url]}.",
            "",
            f"  In Grafana, set the data source's URL to  {url}",
        ]
    lines.append(_WITH_VIEWS if settings.panel_views else _WITHOUT_VIEWS)
    if settings.explorer:
        lines.append(f"  To try the views in a browser, open       {url}/ui/")
    print("\n".join(lines), end="\n\n", flush=True)
