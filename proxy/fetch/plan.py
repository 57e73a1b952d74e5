"""What is decided about a fetch before the upstream is asked, and what comes of it."""

import hashlib
import json
import math
from types import MappingProxyType
from typing import Literal, NamedTuple

from clearline.proxy.cache.bypass import Bypass
from clearline.proxy.cache.ranges import NewBlocks
from clearline.proxy.dialects.base import Query, Reply
from clearline.proxy.dialects.slicing import CannotSliceError, Slicing, SlicingDialect
from clearline.proxy.model.folded import FoldedDensity, Folding
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.base import Needs
from clearline.proxy.web.call import Call
from clearline.proxy.web.callers import cache_key_headers, flight_key_headers, id_token_digest

CacheUse = Literal["use", "refresh", "bypass"]
NO_VIEW = Needs(series=False, halve=False)


class FetchPlan(NamedTuple):
    """How one query will be fetched."""

    query: Query
    needs: Needs
    cache_use: CacheUse = "bypass"  # what the caller's headers ask for
    flight: str = ""  # equal for requests that may share a fetch; empty for one that shares none
    slicing: Slicing | None = None  # None if it is asked whole
    bypass: Bypass | None = None
    key: str = ""  # of its blocks in the range cache
    token: str = ""  # which issue of an ID token it came with, as `key` does not say
    newest_key: str = ""  # of the newest steps that this very token fetched, if they are kept
    former_key: str = ""  # under which version 0.1.0 kept them in Redis, if that is another
    stores: bool = True  # False: only once a view has changed the data
    is_optional: bool = False  # Nobody asked for it to be read, so a reply may go on unread.
    folding: Folding | None = None  # Set if its series need not be held.

    @property
    def steps(self) -> range:
        return range(self.slicing.first, self.slicing.stop) if self.slicing else range(0)

    def column_key(self, kind: str) -> str:
        """Of an entry about its density. One who may not slice a refused query has others."""
        assert self.folding
        drawn = *self.folding.canvas, self.folding.width, self.folding.minus, self.needs.halve
        digest = hashlib.blake2b(json.dumps(drawn).encode(), digest_size=12).hexdigest()
        return f"{kind}:{self.key}:{digest}"


class Fetched(NamedTuple):
    """The reply to a whole query, and how it was come by."""

    reply: Reply
    cache: str = ""  # what the range cache had for it; empty if it asks for no range of steps
    oversample: int = 1
    bypass: Bypass | None = None
    unstored: NewBlocks = MappingProxyType({})  # unless the plan `stores`
    asked: float = math.inf  # for a recent one, when the upstream was called
    # If set, `reply` has only the last few series of one slice.
    folded: FoldedDensity | None = None

    @property
    def facts(self) -> dict[str, str]:
        """For X-Clearline-Result."""
        said = {"cache": self.cache, "bypass": self.bypass}
        return {name: word for name, word in said.items() if word}


def make_plan(query: Query, needs: Needs, settings: Settings, upstream: object) -> FetchPlan:
    """`upstream` is its identity. It may run on a thread."""
    exact, use = flight_key_headers(query.call.headers), cache_use_of(query.call)
    plan = FetchPlan(query, needs, use, query.call.fingerprint(*needs, use, headers=exact))
    if not isinstance(query.dialect, SlicingDialect):
        return plan
    try:
        slicing = query.dialect.slicing(query, needs.oversample)
    except CannotSliceError as error:
        return plan._replace(bypass=error.reason)
    if slicing is None:
        return plan
    if slicing.bypass:
        return plan._replace(slicing=slicing, bypass=slicing.bypass)
    if not settings.cache_size:
        return plan._replace(slicing=slicing, bypass="off")
    if use == "bypass":
        return plan._replace(slicing=slicing, bypass="asked")
    ignored = settings.cache_ignore_headers
    by_claims = cache_key_headers(exact, ignored)
    has_former_key = settings.redis and by_claims != exact
    key = slicing.cache_key(upstream, by_claims)
    return plan._replace(
        slicing=slicing,
        key=key,
        newest_key=f"newest:{key}:{id_token_digest(exact, ())}" if settings.cache_max_age else "",
        token=id_token_digest(exact, ignored),
        former_key=slicing.cache_key(upstream, exact) if has_former_key else "",
    )


def cache_use_of(call: Call) -> CacheUse:
    control = _cache_control(call)
    if "no-store" in control or "X-Cache-Skip" in call.headers:
        return "bypass"
    return "refresh" if "no-cache" in control or "max-age=0" in control else "use"


def takes_recent(call: Call) -> bool:
    """A caller who names an age of their own gets a fresh reply."""
    return cache_use_of(call) == "use" and "max-age" not in _cache_control(call)


def _cache_control(call: Call) -> str:
    headers = call.headers
    return ",".join((*headers.getall("Cache-Control", ()), headers.get("Pragma", ""))).lower()
