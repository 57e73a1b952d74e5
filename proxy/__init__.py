"""The server and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    VERSION: str
else:

    def __getattr__(name: str) -> str:
        """Looking VERSION up is slow, and until `cli.main` runs, a SIGHUP ends the process."""
        if name != "VERSION":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib.metadata import version

        return version("clearline")
