"""clearline check"""

import argparse
import os

from clearline.proxy.commands.serve import add_upstream_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_upstream_arguments(parser)
    parser.epilog = "Credentials and TLS files come from the same settings as for serve."


def run(arguments: argparse.Namespace) -> int:
    from clearline.proxy.commands.diagnosis import check
    from clearline.proxy.server.load_settings import load_settings

    settings = load_settings({"upstream": arguments.upstream}, arguments.config, os.environ)
    return 0 if check(settings) else 1
