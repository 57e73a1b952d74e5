"""clearline serve"""

import argparse
import os
from functools import partial
from pathlib import Path

_FLAGS = ("upstream", "listen", "workers", "redis", "allow_writes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_upstream_arguments(parser)
    add_listen_argument(parser)
    parser.add_argument("--workers", metavar="N", help="processes that share the port (default 1)")
    parser.add_argument("--redis", metavar="URL", help="share seeds and ranges through this Redis")
    parser.add_argument(
        "--allow-writes",
        action="store_true",
        default=None,
        help="let writes, deletes and admin calls through",
    )
    parser.epilog = (
        "Every setting is also a key of the config file and a CLEARLINE_* variable. "
        "A flag beats a variable, which beats the file."
    )


def add_upstream_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--upstream", metavar="URL", help="the URL of Prometheus or InfluxDB")
    parser.add_argument("--config", metavar="FILE", type=Path, help="a YAML file of settings")


def add_listen_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--listen", metavar="HOST:PORT", help="default 127.0.0.1:9393")


def run(arguments: argparse.Namespace) -> int:
    from clearline.proxy.runtime.logs import set_up_logs
    from clearline.proxy.runtime.odd_units import warn_of_odd_units
    from clearline.proxy.server import lifecycle
    from clearline.proxy.server.load_settings import load_settings
    from clearline.proxy.server.workers import Supervisor

    flags = {name: getattr(arguments, name) for name in _FLAGS}
    load = partial(load_settings, flags, arguments.config, dict(os.environ))
    settings = load()
    set_up_logs(settings)
    warn_of_odd_units(settings)
    with lifecycle.listen(settings.listen) as sock:
        started = partial(lifecycle.greet, settings, sock)
        if settings.workers == 1:
            lifecycle.run(lifecycle.serve(settings, sock, load, started))
        else:
            Supervisor(settings, sock, load).run(started)
    return 0
