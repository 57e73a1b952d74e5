"""SIGHUP reloads the rules, but would end a server that has not yet set its handler."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def sighup_held_back() -> Iterator[None]:
    """Delay a SIGHUP until `let_sighup_in`. Ignoring it would lose a change to the config."""
    if hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        let_sighup_in()


def let_sighup_in() -> None:
    if hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
