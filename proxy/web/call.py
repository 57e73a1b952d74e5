"""A request as it will go to the upstream."""

import hashlib
from collections.abc import AsyncIterable
from dataclasses import dataclass, field
from typing import Self

from multidict import CIMultiDict

from clearline.proxy.web.callers import HeaderPairs, telling_headers
from clearline.proxy.web.forms import Change, Field, Form, to_bytes, to_text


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
    _values: dict[str, str] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._values = {one.name: one.value for one in reversed(self.fields()) if one.counts}

    def fields(self) -> tuple[Field, ...]:
        """In Go's order of precedence: a plain form beats the URL, which beats a multipart one."""
        if not isinstance(self.body, Form):
            return self.url.fields
        first, second = (self.url, self.body) if self.body.is_multipart else (self.body, self.url)
        return first.fields + second.fields

    @property
    def length(self) -> int:
        """Of all that must be parsed, in bytes."""
        body = len(self.body) if isinstance(self.body, bytes) else 0
        return body + sum(len(one.raw) for one in self.fields())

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
        if values.keys().isdisjoint([one.name for one in self.fields()]):
            return self
        return self.edited(lambda name, value: values.get(name, value))

    def fingerprint(self, *more: object, headers: HeaderPairs | None = None) -> str:
        """A hash of everything that can change the answer, credentials included.

        `headers` stand in for the call's own. `more` holds only plain values and tuples of them,
        whose spelling no release can change.
        """
        parts = (
            self.method,
            self.path,
            telling_headers(self.headers) if headers is None else headers,
            # Sorting by name alone keeps the order of repeats, which matters.
            sorted(((f.name, f.value, f.counts) for f in self.fields()), key=_name),
            [one.raw for one in self.url.fields] if isinstance(self.body, Form) else None,
            None if isinstance(self.body, Form) else self.body,
            more,
        )
        return hashlib.blake2b(to_bytes(repr(parts)), digest_size=20).hexdigest()


def _name(entry: tuple[object, ...]) -> str:
    return str(entry[0])
