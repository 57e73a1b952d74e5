"""Just enough of Flux to take the pseudo label out, and to tell what writes."""

import re
from itertools import pairwise
from typing import NamedTuple

from clearline.grafana.languages.flux import lex, read_marks
from clearline.grafana.languages.lexing import (
    Token,
    code_of,
    spliced,
)
from clearline.proxy.dialects.base import Statement
from clearline.proxy.dialects.misspellings import misspellings

# Functions that store or send data, in whichever package has one of that name.
_WRITING = {"to", "wideTo", "post", "publish", "notify", "endpoint", "message", "alert", "event"}
_WRITING |= {"send", "sendAlert", "sendEvent", "sendMessage", "pushData", "pushNote"}
# Elsewhere these names only read, as `math.log` does.
_WRITING_IN = {"monitor": {"check", "write", "log"}, "requests": {"do"}}


class Script(NamedTuple):
    """What was found in a Flux script."""

    statement: Statement  # its text is without pseudo labels
    writes: str


def read_flux(text: str) -> Script:
    found = lex(text)
    code, marks = code_of(found), read_marks(found)
    stepped = any(token.text in ("aggregateWindow", "window") for token in code)
    writes = _writes(code)
    # A script that writes goes on as written: without its pseudo label, it would write more.
    cleaned = text if writes else spliced(text, marks.cuts)
    near = misspellings(text, found)
    statement = Statement(cleaned, marks.labels, marks.comments, marks.problem, True, stepped, near)
    return Script(statement, writes)


def might_write(text: str) -> bool:
    """Without lexing: all that writes is `to`, or else comes from a package."""
    return any(re.search(rf"{word}\b(?<![A-Za-z_]{word})", text) for word in ("to", "import"))


def _writes(code: list[Token]) -> str:
    packages, words = _imports(code), [token.text for token in code]
    own_to = ("to", "=") in pairwise(words)
    for index, word in enumerate(words[:-2]):
        before, after, member = words[index - 1], words[index + 1], words[index + 2]
        if before == ".":
            continue
        if word in packages and after == ".":
            if member in _WRITING or member in _WRITING_IN.get(packages[word], ()):
                return f"{word}.{member}()"
        # `f = to` would write too, unless the script has a variable of that name.
        elif word == "to" and (after == "(" or (before == "=" and not own_to)):
            return "to()"
    return ""


def _imports(code: list[Token]) -> dict[str, str]:
    """Each package's own name, by the name that the script knows it under."""
    packages = {}
    for index, token in enumerate(code):
        if token.text == "import":
            renamed = code[index + 1].kind == "word"
            name = code[index + 2 if renamed else index + 1].content.rpartition("/")[2]
            packages[code[index + 1].text if renamed else name] = name
    return packages
