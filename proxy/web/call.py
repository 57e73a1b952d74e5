"""A request as it will go to the upstream."""

import hashlib
from collections.abc import AsyncIterable, Collection
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Self

from multidict import CIMultiDict

from clearline.proxy.web.callers import HeaderPairs, flight_key_headers
from clearline.proxy.web.forms import Change, Field, Form, to_bytes, to_text

_NAME = itemgetter(0)


class Spelt(str):
    """A part of a fingerprint that goes in as it is written, without quotes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(slots=True)
class Call:
    """One HTTP request to the upstream. An edit gives a new call, as others may hold this one."""

    method: str
    path: str  # still percent-encoded
    headers: CIMultiDict[str]
    url: Form
    body: Form | bytes | AsyncIterable[bytes] = b""
    length: int = field(init=False, repr=False)  # of all that must be parsed, in bytes
    _fields: tuple[Field, ...] = field(init=False, repr=False)
    _values: dict[str, str] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        body, fields = self.body, self.url.fields
        if isinstance(body, Form):
            fields = fields + body.fields if body.is_multipart else body.fields + fields
        self._fields, self._values = fields, {}
        self.length = len(body) if isinstance(body, bytes) else 0
        for name, value, raw, counts in reversed(fields):
            self.length += len(raw)
            if counts:
                self._values[name] = value

    def fields(self) -> tuple[Field, ...]:
        """In Go's order of precedence: a plain form beats the URL, which beats a multipart one."""
        return self._fields

    def parameter(self, name: str) -> str | None:
        return self._values.get(name)

    def mentions(self, word: str) -> bool:
        """Whether any value holds this lower-case word, in any case."""
        return word in "".join([one.value for one in self.fields()]).lower()

    def all_text(self) -> str:
        """Every parameter's value, and a body that is no form."""
        body = to_text(self.body) if isinstance(self.body, bytes) else ""
        return "\n".join([*(one.value for one in self.fields()), body])

    def edited(self, change: Change) -> Self:
        url = self.url.edited(change)
        body = self.body.edited(change) if isinstance(self.body, Form) else self.body
        if url is self.url and body is self.body:
            return self
        return type(self)(self.method, self.path, self.headers, url, body)

    def with_parameters(self, **values: str | None) -> Self:
        """Change or drop parameters wherever they stand. None is added."""
        if values.keys().isdisjoint(map(_NAME, self._fields)):
            return self
        return self.edited(values.get)

    def fingerprint(
        self, *more: object, headers: HeaderPairs | None = None, without: Collection[str] = ()
    ) -> str:
        """A hash of everything that can change the answer, credentials included.

        `headers` stand in for the call's own, and the parameters in `without` are left out. `more`
        holds only plain values and tuples of them, whose spelling no release can change.
        """
        fields = [(f.name, f.value, f.counts) for f in self._fields if f.name not in without]
        fields.sort(key=_NAME)  # By name alone, which keeps the order of repeats, as that matters.
        is_form = isinstance(self.body, Form)
        parts = (
            self.method,
            self.path,
            flight_key_headers(self.headers) if headers is None else headers,
            fields,
            [one.raw for one in self.url.fields if one.name not in without] if is_form else None,
            None if is_form else self.body,
            more,
        )
        return hashlib.blake2b(to_bytes(repr(parts)), digest_size=20).hexdigest()
