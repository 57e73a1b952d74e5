"""clearline check"""

import argparse
import os
import re

from clearline.proxy.commands.serve import add_upstream_arguments
from clearline.proxy.model.errors import SetupError, quoted, suggestion

_HEADER = re.compile(r"\s*([\w.-]+)\s*:\s*([!-~][ -~]*?)\s*", re.ASCII)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="of several upstreams, check only these"
    )
    add_upstream_arguments(parser)
    parser.add_argument(
        "--header",
        action="append",
        default=[],
        metavar="'NAME: VALUE'",
        help="send this header too, such as a tenant's X-Scope-OrgID; may be repeated",
    )
    parser.epilog = "Credentials and TLS files come from the same settings as for serve."


def run(arguments: argparse.Namespace) -> int:
    from clearline.proxy.commands.diagnosis import check
    from clearline.proxy.server.load_settings import load_settings

    headers = [read_header(text) for text in arguments.header]
    settings = load_settings({"upstream": arguments.upstream}, arguments.config, os.environ)
    names = [known_name(name, settings.upstream_names) for name in arguments.names]
    names = names or ([""] if arguments.upstream else settings.upstream_names)
    if headers and len(names) > 1:
        raise SetupError(
            "--header may hold credentials, so it goes to one upstream only; name that one, "
            f"as in clearline check {names[-1]}"
        )
    return 0 if check(settings, names, headers) else 1


def read_header(text: str) -> tuple[str, str]:
    """The text is never repeated in an error, as it may hold a token."""
    if not (match := _HEADER.fullmatch(text)):
        raise SetupError("--header: write it like 'X-Scope-OrgID: team-a', in ASCII")
    return match[1], match[2]


def known_name(given: str, names: list[str]) -> str:
    """A name is the path that an upstream is served at, so the top-level one is /."""
    if (name := given.strip("/").lower()) in names:
        return name
    if names == [""]:
        raise SetupError("the settings name no upstreams; give a URL with --upstream")
    hint = suggestion(name, [one or "/" for one in names])
    raise SetupError(f"no upstream is named {quoted(given)}; {hint}")
