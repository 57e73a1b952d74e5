"""Parameters, read as Go reads them. A field that is not edited keeps its bytes."""

import binascii
import re
from collections.abc import Callable
from typing import NamedTuple, Self
from urllib.parse import quote_plus

Change = Callable[[str, str], str | None]  # gives a field's new value, or None to drop it

_DROPPED_BY_GO = re.compile(rb";|%(?![0-9a-fA-F]{2})")
_BROKEN_ESCAPE = re.compile(rb"%(?![0-9a-fA-F]{2})")
_BOUNDARY = re.compile(r'boundary=(?:"([^"]+)"|([^\s;]+))', re.IGNORECASE)
_PART_NAME = re.compile(rb'(?im)^content-disposition:[^\n]*?; *name=(?:"([^"]*)"|([^\s;]*))')


class Field(NamedTuple):
    """One parameter, and the bytes that it came in."""

    name: str
    value: str
    raw: bytes
    counts: bool = True  # Go drops a pair with a semicolon or a broken escape.


class Form(NamedTuple):
    """The parameters of a URL or of a body, in their order."""

    fields: tuple[Field, ...]
    separator: bytes = b"&"

    @property
    def is_multipart(self) -> bool:
        return self.separator != b"&"

    def encode(self) -> bytes:
        return self.separator.join([field.raw for field in self.fields])

    def edited(self, change: Change) -> Self:
        fields, is_changed = [], False
        for field in self.fields:
            value = change(field.name, field.value)
            is_changed = is_changed or value != field.value
            if value is not None:
                fields.append(field if value == field.value else self._with_value(field, value))
        return type(self)(tuple(fields), self.separator) if is_changed else self

    def _with_value(self, field: Field, value: str) -> Field:
        data = to_bytes(value)
        if self.is_multipart:
            raw = field.raw.partition(b"\r\n\r\n")[0] + b"\r\n\r\n" + data + b"\r\n"
        else:
            escaped = data if data.isalnum() else quote_plus(data).encode()
            raw = field.raw.partition(b"=")[0] + b"=" + escaped
        return Field(field.name, value, raw)


_NO_FIELDS = Form(())


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def to_text(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def form_of(**values: str) -> Form:
    pairs = (f"{name}={quote_plus(to_bytes(value))}" for name, value in values.items())
    return read_pairs("&".join(pairs).encode())


def with_first(form: Form, **values: str) -> Form:
    """The form with these parameters before its own. Empty ones are left out."""
    given = {name: value for name, value in values.items() if value}
    return Form(form_of(**given).fields + form.fields)


def read_pairs(data: bytes) -> Form:
    if not data:
        return _NO_FIELDS
    fields, doubtful = [], _DROPPED_BY_GO.search(data)
    for raw in data.split(b"&"):
        name, _, value = raw.decode("utf-8", "surrogateescape").partition("=")
        if b"%" in raw or b"+" in raw:
            name, value = name if name.isalnum() else _unescaped(name), _unescaped(value)
        fields.append(Field(name, value, raw, not (doubtful and _DROPPED_BY_GO.search(raw))))
    return Form(tuple(fields))


def _unescaped(text: str) -> str:
    """Quoted-printable differs only by its escape, and its decoder makes no object for each."""
    data = _BROKEN_ESCAPE.sub(b"%25", to_bytes(text)).replace(b"+", b" ")
    return to_text(binascii.a2b_qp(data.replace(b"=", b"=3D").replace(b"%", b"=")))


def read_multipart(data: bytes, content_type: str) -> Form | None:
    boundary = _BOUNDARY.search(content_type)
    if not boundary:
        return None
    separator, fields = b"--" + to_bytes(boundary[1] or boundary[2]), []
    for raw in data.split(separator):
        head, _, value = raw.partition(b"\r\n\r\n")
        name = _PART_NAME.search(head[:4096])
        label = to_text(name[1] or name[2] or b"") if name else ""
        fields.append(Field(label, to_text(value.removesuffix(b"\r\n")), raw))
    return Form(tuple(fields), separator)
