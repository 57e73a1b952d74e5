"""The JSON around the samples, whose unknown members are kept byte for byte."""

from collections.abc import Mapping
from typing import Any

import msgspec
import orjson

from clearline.proxy.model.errors import UnreadableReplyError


def read_json(data: Any, decoder: "msgspec.json.Decoder[Any]") -> Any:
    """Raises ValueError if the text is no JSON at all."""
    try:
        return decoder.decode(data)
    except (msgspec.ValidationError, UnicodeDecodeError, RecursionError):
        raise UnreadableReplyError("its JSON has another shape") from None
    except msgspec.DecodeError:
        raise ValueError("it is not whole JSON") from None


def members(fields: Mapping[str, Any]) -> bytes:
    """Write `,"name":value` for each field, whose value is JSON already."""
    return b"".join([b",%b:%b" % (orjson.dumps(name), bytes(raw)) for name, raw in fields.items()])


def appended(array: bytes | None, entry: object) -> bytes:
    """A JSON array with one more entry. Anything else in its place becomes the first entry."""
    text = (array or b"null").strip()
    inner = text[1:-1].strip() if text.startswith(b"[") else text
    if not inner or text == b"null":
        return b"[%b]" % orjson.dumps(entry)
    return b"[%b,%b]" % (inner, orjson.dumps(entry))
