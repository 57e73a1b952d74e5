"""Read a caller's request into a Call."""

import asyncio
import re
from collections.abc import AsyncIterator, Mapping
from urllib.parse import quote

from aiohttp import web
from aiohttp.http import HttpProcessingError
from multidict import CIMultiDict

from clearline.proxy.model.errors import BadRequestError, BodyTooLargeError, quoted
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.size import lane_for_text
from clearline.proxy.web.call import Call
from clearline.proxy.web.callers import is_harmless
from clearline.proxy.web.forms import Form, read_multipart, read_pairs, to_bytes
from clearline.proxy.web.inflate import Inflater

_HOP_BY_HOP = frozenset({
    "connection", "keep-alive", "proxy-authenticate", "proxy-authorization", "proxy-connection",
    "te", "trailer", "transfer-encoding", "upgrade",
})  # fmt: skip
_NOT_FOR_THE_UPSTREAM = _HOP_BY_HOP | {"host", "expect", "x-clearline-view"}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_ORIGIN = re.compile(r"https?://[^/?]*/?", re.IGNORECASE)
_PLAIN_FORM, _MULTIPART = "application/x-www-form-urlencoded", "multipart/form-data"
_MOST_FIELDS = 10_000
_LONGEST_PATH = 8192
_BODY_SECONDS = 60


def end_to_end(
    headers: Mapping[str, str], unwanted: frozenset[str] = _HOP_BY_HOP
) -> CIMultiDict[str]:
    """The headers that a proxy passes on."""
    kept = CIMultiDict(headers)
    if "Connection" in kept:
        unwanted |= set(",".join(kept.getall("Connection")).lower().replace(",", " ").split())
    for name in unwanted.intersection(map(str.lower, headers)):
        del kept[name]
    return kept


def split_target(request: web.BaseRequest) -> tuple[str, str]:
    """The path and the query. A host in the request line is dropped: only one is ever called."""
    target = request.raw_path
    if origin := _ORIGIN.match(target):
        target = "/" + target[origin.end() :]
    if not target.startswith("/"):
        raise BadRequestError("this is no forward proxy; ask for a path that starts with /")
    if not target.isascii():
        target = quote(to_bytes(target), bytes(range(33, 127)))
    path, _, query = target.partition("#")[0].partition("?")
    if len(path) > _LONGEST_PATH:
        raise BadRequestError(f"a path may be at most {_LONGEST_PATH:,} characters; shorten it")
    return path, query


async def read_call(
    request: web.BaseRequest, path: str, query: str, limit: int, hold: bool | None
) -> Call:
    """`hold` says whether to read the body or to stream it on. None reads forms only."""
    headers = end_to_end(request.headers, _NOT_FOR_THE_UPSTREAM)
    if not "".join(headers.values()).isascii():
        _check_encoding(headers)
    long = lane_for_text(len(query)) != "loop"
    url = await asyncio.to_thread(_pairs, query.encode()) if long else read_pairs(query.encode())
    if not request.body_exists:
        return Call(request.method, path, headers, url)
    if (request.content_length or 0) > limit:
        raise _too_large(limit)
    if request.headers.get("Expect", "").lower() == "100-continue" and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    kind = headers.get("Content-Type", "").partition(";")[0].strip().lower()
    is_form, packed = kind in (_PLAIN_FORM, _MULTIPART), "Content-Encoding" in headers
    must_read_body = (is_form and not packed) if hold is None else hold
    if not must_read_body:
        return Call(request.method, path, headers, url, _chunks(request, limit))
    headers.popall("Content-Length", None)  # An edit may change it.
    data = b"".join([chunk async for chunk in _chunks(request, limit)])
    if packed:
        data = await asyncio.to_thread(_inflated, data, headers.pop("Content-Encoding"), limit)
    body: Form | bytes = data
    if is_form and request.method in ("POST", "PUT", "PATCH"):
        arguments = data, kind, headers["Content-Type"]
        long = lane_for_text(len(data)) != "loop"
        body = await asyncio.to_thread(_form, *arguments) if long else _form(*arguments)
    return Call(request.method, path, headers, url, body)


def _check_encoding(headers: Mapping[str, str]) -> None:
    """aiohttp drops bytes that are not UTF-8, which could turn one user's name into another's."""
    for name, value in headers.items():
        if not is_harmless(name) and _NOT_UTF8.search(value):
            raise BadRequestError(f"the header {quoted(name)} is not UTF-8; encode its value")


def _pairs(data: bytes) -> Form:
    _check_fields(data.count(b"&"))
    return read_pairs(data)


def _check_fields(count: int) -> None:
    if count > _MOST_FIELDS:
        raise BadRequestError(f"a request may have at most {_MOST_FIELDS:,} parameters; send fewer")


def _inflated(data: bytes, encoding: str, limit: int) -> bytes:
    plain = b""
    try:
        inflater = Inflater(encoding)
        for [part] in inflater.parts([data]):
            plain += part
            if len(plain) > limit:
                raise _too_large(limit)
        inflater.finish()
    except ValueError as problem:
        raise BadRequestError(
            f"the request's body cannot be read, as {problem}; send it plain"
        ) from None
    return plain


def _form(data: bytes, kind: str, content_type: str) -> Form | bytes:
    if kind == _PLAIN_FORM:
        return _pairs(data)
    _check_fields(data.count(b"\n--"))
    return read_multipart(data, content_type) or data


async def _chunks(request: web.BaseRequest, limit: int) -> AsyncIterator[bytes]:
    size, content = 0, request.content
    while not content.at_eof():
        try:
            chunk = content.read_nowait()
            if not chunk:
                async with asyncio.timeout(_BODY_SECONDS):
                    chunk = await content.readany()
        except (TimeoutError, HttpProcessingError, web.RequestPayloadError, ConnectionError):
            raise BadRequestError("the request's body broke off; send it again") from None
        size += len(chunk)
        if size > limit:
            raise _too_large(limit)
        yield chunk


def _too_large(limit: int) -> BodyTooLargeError:
    return BodyTooLargeError(
        "the request's body", "max_request_body", format_size(limit), "send less"
    )
