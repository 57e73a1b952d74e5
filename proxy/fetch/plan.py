"""What can be said of a query and the cache before the upstream is asked."""

from typing import Literal, NamedTuple

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.dialects.base import Query
from clearline.proxy.dialects.slicing import CannotSliceError, Slicing
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.base import Needs
from clearline.proxy.web.call import Call
from clearline.proxy.web.callers import id_token_digest, lasting_headers, telling_headers

CacheWish = Literal["use", "refresh", "bypass"]


class Plan(NamedTuple):
    """How one query will be fetched."""

    needs: Needs
    wish: CacheWish
    flight: str  # equal for requests that may share a fetch
    slicing: Slicing | None = None  # None if it is asked whole
    bypass: Bypass | None = None
    key: str = ""  # of its blocks in the range cache
    token: str = ""  # which issue of an ID token it came with, as `key` does not say
    former_key: str = ""  # under which version 0.1.0 kept them in Redis, if that is another


def make_plan(query: Query, needs: Needs, settings: Settings, upstream: object) -> Plan:
    """`upstream` is its identity. It may run on a thread."""
    telling, wish = telling_headers(query.call.headers), _cache_wish(query.call)
    plan = Plan(needs, wish, query.call.fingerprint(needs, wish, headers=telling))
    try:
        slicing = query.dialect.slicing(query, needs.oversample)
    except CannotSliceError as error:
        return plan._replace(bypass=error.reason)
    if slicing is None:
        return plan
    if not settings.cache_size:
        return plan._replace(slicing=slicing, bypass="off")
    if wish == "bypass" or slicing.refuses_cache:
        return plan._replace(slicing=slicing, bypass="asked")
    ignored = settings.cache_ignore_headers
    lasting = lasting_headers(telling, ignored)
    has_former_key = settings.redis and lasting != telling
    return plan._replace(
        slicing=slicing,
        key=slicing.cache_key(upstream, lasting),
        token=id_token_digest(telling, ignored),
        former_key=slicing.cache_key(upstream, telling) if has_former_key else "",
    )


def _cache_wish(call: Call) -> CacheWish:
    """What the caller's headers ask of the cache."""
    headers = call.headers
    control = ",".join((*headers.getall("Cache-Control", ()), headers.get("Pragma", ""))).lower()
    if "no-store" in control or "X-Cache-Skip" in headers:
        return "bypass"
    return "refresh" if "no-cache" in control or "max-age=0" in control else "use"
