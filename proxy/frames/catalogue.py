"""The views and their options, as the JSON data source's query builder lists them."""

from typing import Any

from clearline.proxy.frames.request import LANGUAGES, PAYLOAD
from clearline.proxy.model.validation import fields_of, words_of
from clearline.proxy.views.base import View
from clearline.proxy.views.registry import VIEWS


def catalogue() -> list[dict[str, Any]]:
    shared = [
        _payload(name, text, LANGUAGES if name == "language" else (), only=name == "language")
        for name, text in PAYLOAD.items()
    ]
    shared[0]["type"] = "textarea"
    return [
        {
            "label": v.name,
            "value": v.name,
            "description": v.summary,
            "payloads": shared + options_of(v),
        }
        for v in VIEWS.values()
    ]


def options_of(view: View[Any]) -> list[dict[str, Any]]:
    """`option`, `default` and `required` are for the explorer and the docs, not for Grafana."""
    payloads = []
    for name, field in fields_of(view.options).items() if view.name != "raw" else ():
        words, required = words_of(field.annotation), field.is_required()
        default = None if required else field.get_default(call_default_factory=True)
        only = bool(words) and field.annotation.__args__ == words
        payloads.append(
            {
                **_payload(name, field.description, words, only),
                "option": True,
                "default": "" if default is None else str(default),
                "required": required,
            }
        )
    return payloads


def _payload(name: str, text: str, words: tuple[str, ...], only: bool) -> dict[str, Any]:
    return {
        "name": name,
        "label": name,
        "type": "select" if only else "input",
        "placeholder": text,
        "options": [{"label": word, "value": word} for word in words],
    }
