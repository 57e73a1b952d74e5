"""clearline warm"""

import argparse
import time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "They are kept beside the package, or in NUMBA_CACHE_DIR if that is set."


def run(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    from clearline.proxy.pipeline.warm_up import warm_up

    warm_up()
    print(f"The kernels are ready ({time.monotonic() - started:.0f} s).")
    return 0
