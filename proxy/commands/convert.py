"""`clearline dashboards convert`: copies of dashboards that read through Clearline."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import httpx

from clearline.grafana.convert.batch import Outcome, convert_files, convert_live
from clearline.grafana.convert.conversion import CROWDED, Plan
from clearline.grafana.convert.files import OutputFolder, input_files
from clearline.grafana.convert.identity import check_datasource_uid
from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.marks import KEEP_RHYTHM, RAW, SHARED
from clearline.grafana.convert.raw_behind import OVERLAY
from clearline.grafana.convert.remote import Remote, address_of
from clearline.grafana.dashboard.document import ConversionError
from clearline.proxy.model.errors import BadRequestError, SetupError

_TIMEOUT_SECONDS = 60
_OUR_MARKS = ("", "auto", RAW, SHARED)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "dashboards",
        nargs="*",
        metavar="FILE",
        help="JSON or YAML files, or folders of them; with --grafana, dashboard uids",
    )
    add("--datasource", required=True, metavar="UID", help="the Clearline data source's uid")
    add("--out", type=Path, metavar="DIR", help="the folder to write the copies to")
    add_plan_arguments(parser)
    add(
        "--grafana",
        metavar="URL",
        help="convert this Grafana's dashboards, with the token in GRAFANA_TOKEN; "
        "without --out, the copies are saved there",
    )
    add(
        "--upstream",
        metavar="URL",
        help=f"count each query's series here, and add a density panel from {CROWDED} series up; "
        "a token, if it needs one, goes in UPSTREAM_TOKEN",
    )
    add("--db", metavar="NAME", help="the InfluxDB database to count in")
    add("--dry-run", action="store_true", help="print what would be done, and write nothing")


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="replaces",
        action="append",
        default=[],
        metavar="SOURCE",
        help="the data source that Clearline stands in for, where there are several; repeatable",
    )
    parser.add_argument(
        "--raw-behind",
        action="store_true",
        help="draw the samples faintly with each smoothed line that is in no stack",
    )


def plan_of(arguments: argparse.Namespace) -> Plan:
    if arguments.datasource is not None:
        check_datasource_uid(arguments.datasource, "--datasource")
    return Plan(arguments.datasource or "", arguments.replaces, raw_behind=arguments.raw_behind)


def run(arguments: argparse.Namespace) -> int:
    errors = []
    reported = False
    with ExitStack() as clients:
        try:
            for outcome in _outcomes(arguments, clients):
                if isinstance(outcome, str):
                    _report(outcome)
                    reported = True
                else:
                    errors.append(outcome)
        except ConversionError as error:
            _print_errors(errors)
            raise SetupError(str(error)) from None
    if len(arguments.dashboards) == len(errors) == 1 and not reported:
        raise SetupError(str(errors[0]))
    _print_errors(errors)
    return 1 if errors else 0


def _print_errors(errors: list[ConversionError]) -> None:
    """They come last, where a long report does not hide them."""
    for error in errors:
        print(f"clearline: {error}", file=sys.stderr)


def _report(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"  # It may lack some characters of a title.
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # A reader such as `head` has seen enough, but the work goes on.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _outcomes(arguments: argparse.Namespace, clients: ExitStack) -> Iterator[Outcome]:
    plan = replace(plan_of(arguments), refusal_of=_refusal_of)
    if arguments.upstream:
        plan = clients.enter_context(_counting(plan, arguments, clients))
    dry_run = arguments.dry_run

    if arguments.grafana:
        remote = Remote(connect(arguments.grafana, "--grafana", "GRAFANA_TOKEN", clients))
        out = arguments.out and OutputFolder(arguments.out, [], dry_run=dry_run)
        return convert_live(LiveGrafana(remote, dry_run=dry_run), arguments.dashboards, plan, out)
    if not arguments.dashboards:
        raise SetupError("nothing to convert; name dashboard files, or give --grafana URL")
    if not arguments.out and not dry_run:
        raise SetupError("the copies need a folder; give --out DIR, or --dry-run")
    files = input_files(map(Path, arguments.dashboards), arguments.out)
    originals = [file.path for file in files]
    out = OutputFolder(arguments.out or Path("DIR"), originals, dry_run=dry_run)
    return convert_files(files, plan, out)


@contextmanager
def _counting(plan: Plan, arguments: argparse.Namespace, clients: ExitStack) -> Iterator[Plan]:
    http = connect(arguments.upstream, "--upstream", "UPSTREAM_TOKEN", clients)
    http.headers["X-Clearline-View"] = "raw"  # in case it is a Clearline with a default view
    # These take a second to import.
    from clearline.proxy.client.calls import DataSource
    from clearline.proxy.client.client import Client, OutageError
    from clearline.proxy.client.database import UpstreamDatabase

    client = Client(http, f"--upstream {address_of(http)}", (token_in("UPSTREAM_TOKEN"),))
    database = UpstreamDatabase(client, DataSource(arguments.db or ""))
    try:
        yield replace(plan, list_series=database.list_series, database=database)
    except OutageError as error:
        raise SetupError(f"{error}; give the final URL of the dashboard's own database") from None


def _refusal_of(view: str) -> str:
    is_ours = view.removesuffix(f" {OVERLAY}").removesuffix(f" {KEEP_RHYTHM}") in _OUR_MARKS
    if is_ours or "$" in view or "[[" in view:  # A variable's value is not known here.
        return ""
    from clearline.proxy.views.grammar import parse_view  # It takes a second to import.

    try:
        parse_view(view)
    except BadRequestError as refusal:
        return str(refusal)
    return ""


def connect(address: str, flag: str, token_variable: str, clients: ExitStack) -> httpx.Client:
    address = address.strip()
    try:
        url = httpx.URL(address if "://" in address else f"http://{address}")
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or url.query:
        raise SetupError(f"{flag} is not a server's address; write it like http://localhost:3000")
    token = token_in(token_variable)
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    client = httpx.Client(base_url=url, headers=headers, timeout=_TIMEOUT_SECONDS)
    return clients.enter_context(client)


def token_in(variable: str) -> str:
    token = os.environ.get(variable, "").strip().removeprefix("Bearer ")
    if not (token.isascii() and token.isprintable()):
        raise SetupError(f"{variable} holds characters that no token has; copy it again")
    return token
