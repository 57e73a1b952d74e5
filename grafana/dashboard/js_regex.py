"""The regular expressions of variables and overrides, which are JavaScript's."""

import re
import warnings
from functools import lru_cache
from typing import NamedTuple

_FLAGS = {"i": re.IGNORECASE, "m": re.MULTILINE, "s": re.DOTALL}


class JsRegex(NamedTuple):
    pattern: re.Pattern[str]
    is_global: bool


@lru_cache(maxsize=512)
def js_regex(written: str) -> JsRegex | None:
    """Between slashes it may match anywhere, and without them it must match the whole text."""
    slashed = re.fullmatch(r"/(.*)/([gimsy]*)", written)
    source, letters = slashed.groups() if slashed else (f"^{written}$", "")
    source = re.sub(r"\(\?<(?=\w)", "(?P<", source)  # a named group
    source = re.sub(r"(\\[wdsWDS])-", r"\1\\-", source)  # In [\w-.], the dash stands for itself.
    flags = re.ASCII | sum(_FLAGS.get(letter, 0) for letter in set(letters))
    try:
        with warnings.catch_warnings(action="ignore"):  # Python warns of a class such as [[a].
            return JsRegex(re.compile(source, flags), "g" in letters)
    except (re.error, OverflowError, RecursionError):
        return None
