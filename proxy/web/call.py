"""A request as it will go to the upstream."""

import hashlib
import re
from collections.abc import AsyncIterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

from multidict import CIMultiDict

from clearline.proxy.web.forms import Change, Field, Form, to_bytes

# Headers that cannot change an answer. Any other one, known or not, keeps callers apart.
_HARMLESS = re.compile(
    r"accept-encoding|content-length|user-agent|referer|cache-control|pragma|"
    r"traceparent|tracestate|uber-trace-id|b3|x-b3-.*|x-request-id|"
    r"x-dashboard-(uid|title)|x-panel-(id|title|plugin-id)|x-query-group-id"
)


@dataclass(frozen=True, slots=True)
class Call:
    method: str
    path: str  # still percent-encoded
    headers: CIMultiDict[str]
    url: Form
    body: Form | bytes | AsyncIterable[bytes] = b""

    def fields(self) -> Iterator[Field]:
        """In Go's order of precedence: a plain form beats the URL, which beats a multipart one."""
        if isinstance(self.body, Form) and not self.body.is_multipart:
            yield from self.body.fields
        yield from self.url.fields
        if isinstance(self.body, Form) and self.body.is_multipart:
            yield from self.body.fields

    def parameter(self, name: str) -> str | None:
        for field in self.fields():
            if field.name == name and field.counts:
                return field.value
        return None

    def edited(self, change: Change) -> Self:
        url = self.url.edited(change)
        body = self.body.edited(change) if isinstance(self.body, Form) else self.body
        return self if url is self.url and body is self.body else replace(self, url=url, body=body)

    def with_parameters(self, **values: str | None) -> Self:
        """Change or drop parameters wherever they stand. None is added."""
        return self.edited(values.get)

    def fingerprint(self, *more: object) -> str:
        """A hash of everything that can change the answer, credentials included."""
        headers = [(name.lower(), value) for name, value in self.headers.items()]
        parts = (
            self.method,
            self.path,
            # Sorting by name alone keeps the order of repeats, which matters.
            sorted((pair for pair in headers if not is_harmless(pair[0])), key=_name),
            sorted(((f.name, f.value, f.counts) for f in self.fields()), key=_name),
            [field.raw for field in self.url.fields] if isinstance(self.body, Form) else None,
            None if isinstance(self.body, Form) else self.body,
            more,
        )
        return hashlib.blake2b(to_bytes(repr(parts)), digest_size=20).hexdigest()


def is_harmless(header: str) -> bool:
    return _HARMLESS.fullmatch(header.lower()) is not None


def _name(entry: tuple[object, ...]) -> str:
    return str(entry[0])
