"""clearline preview"""

import argparse
import os
import sys
import threading
import webbrowser
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from importlib.resources import as_file, files
from pathlib import Path
from secrets import token_urlsafe
from typing import TYPE_CHECKING

from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.remote import Remote
from clearline.grafana.dashboard.document import ConversionError, NotADashboardError
from clearline.grafana.dashboard.model import ALL
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.proxy.commands.check import known_name, read_header
from clearline.proxy.commands.convert import add_plan_arguments, connect, plan_of, token_in
from clearline.proxy.commands.serve import add_upstream_arguments
from clearline.proxy.model.errors import BadRequestError, SetupError, quoted
from clearline.proxy.model.units import MILLISECOND, parse_duration
from clearline.proxy.preview.originals import Original, picked, read_files, read_grafana

if TYPE_CHECKING:
    from clearline.proxy.runtime.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "dashboards",
        nargs="*",
        metavar="DASHBOARD",
        help="a JSON or YAML file, or a folder of them; with --grafana, a dashboard's uid",
    )
    add_upstream_arguments(parser)
    add(
        "--demo",
        action="store_true",
        help="use generated sample data; without a DASHBOARD, show the showcase",
    )
    add("--upstream-name", metavar="NAME", help="of several upstreams in the settings, this one")
    add(
        "--header",
        action="append",
        default=[],
        metavar="'NAME: VALUE'",
        help="a custom header of the data source, such as X-Scope-OrgID; repeatable",
    )
    add("--grafana", metavar="URL", help="read from this Grafana, with the token in GRAFANA_TOKEN")
    add("--out", type=Path, metavar="FILE", help="write the comparison as one HTML file, and exit")
    add("--pick", metavar="NAME", help="of several dashboards, only that with this uid or title")
    add("--start", default="", metavar="TIME", help="such as now-6h; the dashboard's if left out")
    add("--end", default="", metavar="TIME", help="such as now, or 2026-01-31T12:00 in UTC")
    add(
        "--var",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a variable's value; repeatable",
    )
    add("--db", default="", metavar="NAME", help="the InfluxDB database, for InfluxQL")
    add("--org", default="", metavar="NAME", help="the InfluxDB organization, for Flux")
    add(
        "--interval",
        default="0",
        metavar="DURATION",
        help="the data source's Scrape interval (15s if left out) or Min time interval",
    )
    add(
        "--datasource",
        metavar="UID",
        help="the Clearline data source's uid in the download (default: the dashboard's own)",
    )
    add_plan_arguments(parser)
    add("--listen", default="127.0.0.1:0", metavar="HOST:PORT", help="default: a free local port")
    add("--no-browser", action="store_true", help="only print the page's address")
    parser.epilog = (
        "It only reads. A token for the upstream goes in UPSTREAM_TOKEN, and a user and password "
        "in its URL; the settings of serve work too."
    )


def run(arguments: argparse.Namespace) -> int:
    with ExitStack() as stack:
        try:
            _preview(arguments, stack)
        except (ConversionError, BadRequestError) as error:
            raise SetupError(str(error)) from None
    return 0


def _preview(arguments: argparse.Namespace, stack: ExitStack) -> None:
    from clearline.proxy.client.calls import DataSource, probe_for
    from clearline.proxy.preview.opening import Opening
    from clearline.proxy.preview.probing import answerable
    from clearline.proxy.preview.report import check_destination, write_report
    from clearline.proxy.preview.routes import open_routes
    from clearline.proxy.preview.server import Site, serve
    from clearline.proxy.preview.session import Session
    from clearline.proxy.runtime.logs import set_up_logs
    from clearline.proxy.runtime.settings import Address
    from clearline.proxy.server import lifecycle

    if not (arguments.dashboards or arguments.grafana or arguments.demo):
        raise SetupError(
            "nothing to preview; name a dashboard's file, give --grafana URL, or try --demo"
        )
    settings = _demo_settings(arguments, stack) if arguments.demo else _settings(arguments)
    set_up_logs(settings)
    source = DataSource(arguments.db, arguments.org, _interval(arguments.interval))
    originals = _originals(arguments, stack)
    values = _values(arguments.var, originals)
    opening = Opening(arguments.start, arguments.end, values, frozenset(values))
    for original in originals:
        opening.period(original.document)
    if arguments.out:
        check_destination(arguments.out)
    else:
        sock = stack.enter_context(lifecycle.listen(settings.listen))
    routes = stack.enter_context(open_routes(settings, _headers(arguments.header)))
    originals = answerable(originals, routes.direct, source)
    routes = replace(routes, probe=probe_for(originals[0].plugin))
    start = {
        "upstream": "the sample source" if arguments.demo else settings.upstream_name,
        "dashboards": [original.title for original in originals],
    }
    if arguments.out:
        write_report(arguments.out, originals, opening, routes, source, start)
        return

    def started(path: str) -> None:
        host = "localhost" if settings.listen.host in ("0.0.0.0", "::") else settings.listen.host
        url = f"http://{Address(host, sock.getsockname()[1])}{path}"
        print(f"The preview is at {url}\nIt only reads. Ctrl-C ends it.", flush=True)
        if not arguments.no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    site = Site(Session(routes, source), originals, opening, start)
    lifecycle.run(serve(site, sock, started))


def _settings(arguments: argparse.Namespace) -> "Settings":
    from clearline.proxy.server.load_settings import load_settings

    environment = dict(os.environ)
    if token := token_in("UPSTREAM_TOKEN"):
        environment["CLEARLINE_UPSTREAM_TOKEN"] = token.removeprefix("Token ")
        if token.startswith("Token ") or arguments.org:  # as InfluxDB 2 wants it
            environment.setdefault("CLEARLINE_UPSTREAM_TOKEN_TYPE", "token")
    flags = {"upstream": arguments.upstream, "listen": arguments.listen}
    settings = load_settings(flags, arguments.config, _guarded(environment))
    names = settings.upstream_names
    if arguments.upstream_name:
        return settings.of_upstream(known_name(arguments.upstream_name, names))
    if settings.upstream is None and len(names) > 1:
        raise SetupError(f"choose one of the upstreams {', '.join(names)} with --upstream-name")
    return settings.of_upstream(names[0])


def _demo_settings(arguments: argparse.Namespace, stack: ExitStack) -> "Settings":
    from clearline.proxy.demo.launch import demo_settings, sample_source

    if arguments.upstream or arguments.config or arguments.upstream_name:
        raise SetupError(
            "--demo has its own data; leave out --upstream, --upstream-name and --config"
        )
    source = stack.enter_context(sample_source())
    return demo_settings(source, arguments.listen, _guarded(os.environ))


def _guarded(environment: Mapping[str, str]) -> dict[str, str]:
    """The inner Clearline holds the user's credentials, so it gets a token of its own."""
    others = {k: v for k, v in environment.items() if k != "CLEARLINE_AUTH_TOKEN_FILE"}
    return others | {"CLEARLINE_AUTH_TOKEN": token_urlsafe()}


def _headers(texts: list[str]) -> dict[str, str]:
    headers = dict(map(read_header, texts))
    if "authorization" in map(str.lower, headers):
        raise SetupError(
            "--header: put a token in UPSTREAM_TOKEN, or a user and password in the URL"
        )
    return headers


def _originals(arguments: argparse.Namespace, stack: ExitStack) -> list[Original]:
    plan = plan_of(arguments)
    if arguments.grafana:
        remote = Remote(connect(arguments.grafana, "--grafana", "GRAFANA_TOKEN", stack))
        grafana = LiveGrafana(remote, dry_run=True)
        originals, problems = read_grafana(grafana, arguments.dashboards, plan)
    elif arguments.dashboards:
        originals, problems = read_files(list(map(Path, arguments.dashboards)), plan)
    else:
        showcase = as_file(files("clearline.grafana") / "dashboards" / "showcase.json")
        originals, problems = read_files([stack.enter_context(showcase)], plan)
    if not originals and len(problems) == 1:
        raise problems[0]
    for problem in problems:
        if not isinstance(problem, NotADashboardError):
            print(f"clearline: {problem}", file=sys.stderr)
    if not originals:
        raise SetupError("no dashboard was found that reads Prometheus or InfluxDB")
    return picked(originals, arguments.pick) if arguments.pick else originals


def _values(assignments: list[str], originals: list[Original]) -> dict[str, list[str]]:
    names = {v.name for one in originals for v in open_dashboard(one.document).variables()}
    values: dict[str, list[str]] = {}
    for assignment in assignments:
        name, sign, value = assignment.partition("=")
        if not sign or name not in names:
            known = ", ".join(sorted(names)) or "none"
            raise SetupError(
                f"--var {quoted(assignment)} is not NAME=VALUE for one of the variables ({known})"
            )
        values.setdefault(name, []).append(ALL if value == "All" else value)
    return values


def _interval(text: str) -> int:
    try:
        return parse_duration(text) // MILLISECOND
    except ValueError as problem:
        raise SetupError(f"--interval: {problem}") from None


def _has_a_screen() -> bool:
    """Without one, Python would start a text browser in the user's terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
