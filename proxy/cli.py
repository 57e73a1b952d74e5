"""The command line."""

import argparse
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from clearline.proxy.model.errors import SetupError
from clearline.proxy.runtime.sighup import sighup_held_back


def build_parser() -> argparse.ArgumentParser:
    # Not at the top, as `main` must run first.
    from clearline.proxy import VERSION
    from clearline.proxy.commands import check, convert, demo, preview, serve, warm

    parser = argparse.ArgumentParser(
        prog="clearline",
        description="A query proxy that makes noisy and crowded Grafana panels readable.",
        epilog="Start with: clearline demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"clearline {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _mount(commands, "serve", serve, "stand between Grafana and Prometheus or InfluxDB")
    _mount(commands, "demo", demo, "run the same server on generated sample data")
    _mount(commands, "preview", preview, "show a dashboard raw beside Clearline, on your own data")
    _mount(commands, "check", check, "test an upstream, and say what to fix")
    dashboards = commands.add_parser("dashboards", help="work on Grafana dashboards")
    tasks = dashboards.add_subparsers(required=True, metavar="TASK")
    _mount(tasks, "convert", convert, "write copies of dashboards that use Clearline")
    _mount(commands, "warm", warm, "compile the kernels now, so that later starts are quick")
    return parser


def _mount(commands: Any, name: str, module: ModuleType, summary: str) -> None:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    if words and words[0] in ("serve", "demo"):
        with sighup_held_back():
            return _run(words)
    return _run(words)


def _run(words: Sequence[str]) -> int:
    arguments = build_parser().parse_args(words or ["--help"])
    try:
        return int(arguments.run(arguments))
    except SetupError as error:
        print(f"clearline: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
