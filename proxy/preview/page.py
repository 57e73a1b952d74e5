"""The preview's page as one piece of HTML, which asks a server or carries its own data."""

import hashlib
import json
from base64 import b64encode
from html import escape
from string import Template

import orjson

from clearline.grafana.dashboard.document import Json
from clearline.proxy.ui.bundle import bundle, text_of

_STYLES = ("shared/theme.css", "shared/page.css", "shared/charts.css", "preview/preview.css")


def page(start: Json) -> str:
    """`start` is what the page opens with. If it holds a `report`, the page may call nobody."""
    style = "\n".join(map(text_of, _STYLES))
    script = bundle("preview/main.js")
    calls = "'none'" if "report" in start else "'self'"
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        f"connect-src {calls}; img-src data:; base-uri 'none'; form-action 'none'"
    )
    icon = b64encode(text_of("shared/icon.svg").encode()).decode()
    template = Template(text_of("preview/page.html"))
    return template.substitute(
        policy=escape(policy),
        icon=f"data:image/svg+xml;base64,{icon}",
        style=style,
        script=script,
        start=as_json(start).decode().replace("<", "\\u003c"),  # No label can end the element.
    )


def as_json(value: object) -> bytes:
    try:
        return orjson.dumps(value)
    except TypeError:  # A title may hold half an emoji.
        return json.dumps(value).encode()


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
