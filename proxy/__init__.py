"""The server and the command line."""

from importlib.metadata import version

VERSION = version("clearline")
