"""clearline demo"""

import argparse

from clearline.proxy.commands.serve import add_listen_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_listen_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from clearline.proxy.demo.launch import serve_demo
    from clearline.proxy.server import lifecycle

    lifecycle.run(serve_demo(arguments.listen))
    return 0
