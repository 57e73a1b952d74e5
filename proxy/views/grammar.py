"""The one way to name a view: `density rows=80 scale=log like=pod:"a b"`."""

import re
from typing import Any

from clearline.proxy.model.errors import BadRequestError, quoted, suggestion
from clearline.proxy.model.validation import FieldError, fields_of, validate
from clearline.proxy.views.base import Options, View
from clearline.proxy.views.registry import VIEWS

_LONGEST = 2000
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")
_OPTION = re.compile(
    r"""\s*([^\s=]++)\s*=(?:\s++(?![^\s=]++\s*=))?((?:"[^"]*+"|'[^']*+'|[^\s"'])++)(?:\s+|$)"""
)


def parse_view(text: str) -> tuple[View[Any], Options]:
    if len(text) > _LONGEST:
        raise BadRequestError(f"a view and its options may be at most {_LONGEST} characters")
    name, rest = (*text.split(None, 1), "", "")[:2]
    view = VIEWS.get(name.lower())
    if view is None and "=" in name:
        raise BadRequestError(f"the view's name must come before {quoted(name)}, such as smooth")
    if view is None:
        raise BadRequestError(f"unknown view {quoted(name)}; {suggestion(name, VIEWS)}")
    try:
        return view, validate(view.options, _read_options(rest.strip(), view), "option")
    except FieldError as error:
        owners = [v.name for v in VIEWS.values() if error.field in fields_of(v.options)]
        elsewhere = (
            f" (it is an option of {owners[0]})" if owners and view.name not in owners else ""
        )
        raise BadRequestError(f"view {view.name}: {error}{elsewhere}") from None


def _read_options(text: str, view: View[Any]) -> dict[str, str]:
    options: dict[str, str] = {}
    position = 0
    while position < len(text):
        match = _OPTION.match(text, position)
        if not match:
            word = text[position:].split()[0]
            hint = suggestion(word.partition("=")[0], fields_of(view.options))
            problem = "write each option as name=value, with quotes in pairs"
            raise FieldError("", f"cannot read {quoted(word)}: {problem}; {hint}")
        name = match[1].lower().replace("-", "_")
        if name in options:
            raise FieldError("", f"{quoted(name)} is given twice; keep one")
        options[name] = _QUOTED.sub(lambda inner: inner[0][1:-1], match[2])
        position = match.end()
    return options
