"""Joins a page's modules into one script, for a page that must be one file.

It knows only the two forms that they use: named imports, and exported declarations.
"""

import posixpath
import re

from clearline.proxy.ui.files import load

_IMPORT = re.compile(r'^import \{([^}]*)\} from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.MULTILINE)
_NOT_KNOWN = re.compile(r"^(import|export)\b.*|</script|<!--", re.MULTILINE | re.IGNORECASE)


def text_of(name: str) -> str:
    """With the line ends that a browser makes of it, so that a digest of it holds."""
    return load(name).plain.decode().replace("\r\n", "\n")


def bundle(entry: str) -> str:
    """Each module becomes a function that is run once, after those that it imports."""
    scripts: dict[str, str] = {}
    _add(entry, scripts)
    return '(() => {\n"use strict";\nconst modules = {};\n' + "".join(scripts.values()) + "})();"


def _add(name: str, scripts: dict[str, str]) -> None:
    def imported(match: re.Match[str]) -> str:
        other = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
        if other not in scripts:
            _add(other, scripts)
        return f'const {{{match[1].replace(" as ", ": ")}}} = modules["{other}"];'

    source = _IMPORT.sub(imported, text_of(name))
    names = ", ".join(match[2] for match in _EXPORT.finditer(source))
    source = _EXPORT.sub(r"\1", source)
    if unknown := _NOT_KNOWN.search(source):
        raise ValueError(f"{name} cannot be put in a page, because of: {unknown[0]}")
    scripts[name] = f'modules["{name}"] = (() => {{\n{source}\nreturn {{ {names} }};\n}})();\n'
