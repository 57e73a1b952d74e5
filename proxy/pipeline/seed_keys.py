"""The key under which a view's seeds are kept.

Seeds in Redis outlive a release, so each field is spelt here as version 0.1.0 spelt it. A view's
class may be renamed or given new options without moving any key.
"""

import hashlib
import re
from collections.abc import Collection
from functools import lru_cache

from clearline.proxy.dialects.base import Query
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.views.base import Options
from clearline.proxy.web.call import Spelt
from clearline.proxy.web.callers import cache_key_headers, flight_key_headers

_USER_HEADERS = ("x-grafana-id", "x-grafana-user")
# As in 1m30s, 1700000000000ms and 2024-01-31T10:00:00Z
_TIMES = re.compile(r"\b(?:(?:[0-9]++[a-z]{1,2})++|[0-9-]{10}T[0-9:.]++Z)\b")
_DENSITY = "rows columns min max clip yscale scale normalize antialias blur minus buckets sticky"
_SMOOTH = "window min_window max_window search objective edges align overlay"
# For each view of that version: the name in their keys, and the options that every key holds.
_RELEASED = {
    "smooth": ("SmoothOptions", f"width {_SMOOTH} sticky spikes oversample"),
    "density": ("DensityOptions", f"width {_DENSITY}"),
    "auto": ("AutoOptions", f"width {_DENSITY} {_SMOOTH} spikes oversample"),
    "patterns": ("PatternsOptions", "width segment min_support strength normalize pattern members"),
    "outliers": ("OutliersOptions", "width top by normalize"),
    "cells": ("CellsOptions", "width columns order normalize"),
    "related": ("RelatedOptions", "width like start end top"),
}


def seed_key(
    query: Query, part: int, choice: Choice, upstream: object, ignored: Collection[str]
) -> str:
    """`upstream` is its identity, and `ignored` the headers that keep no callers apart."""
    return subject_key(query, ignored, upstream, part, *spelt_choice(choice))


def subject_key(query: Query, ignored: Collection[str], *more: object) -> str:
    """The same at every refresh of a query, for one caller."""
    subject = query.dialect.subject(query)
    headers = cache_key_headers(flight_key_headers(subject.headers), ignored)
    return subject.fingerprint(*more, headers=headers)


def panel_key(query: Query, part: int, upstream: object, ignored: Collection[str]) -> str:
    """The same for a query at any range and step, whichever of Grafana's users asks."""
    headers = cache_key_headers(flight_key_headers(query.call.headers), (*ignored, *_USER_HEADERS))
    text = _TIMES.sub("", ";".join(statement.text for statement in query.statements))
    fields = ascii((upstream, query.call.path, part, text, headers))
    return hashlib.blake2b(fields.encode(), digest_size=20).hexdigest()


def spelt_choice(choice: Choice) -> tuple[object, ...]:
    """All of it that can change a reply, for a fingerprint."""
    view, options = choice.view.name, choice.options
    released, later = _spelt(view, options, frozenset(options.model_fields_set))
    return view, (released, choice.width, choice.panel, choice.implied), *later


@lru_cache(maxsize=512)
def _spelt(
    view: str, options: Options, given: frozenset[str]
) -> tuple[Spelt, tuple[tuple[str, object], ...]]:
    """The released options, and those of the later ones that the caller gave."""
    title, names = _RELEASED.get(view, (view, ""))
    fields = ", ".join(f"{name}={getattr(options, name)!r}" for name in names.split())
    later = sorted(given.difference(names.split()))
    return Spelt(f"{title}({fields})"), tuple((name, getattr(options, name)) for name in later)
