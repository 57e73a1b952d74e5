"""Run every kernel once, so that none is ever compiled inside a request."""

import numpy as np

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Notice, Span, Viewed
from clearline.proxy.dialects.prometheus.decode import MatrixDecoder
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.series import Result, SeriesSet
from clearline.proxy.units import MINUTE
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from clearline.proxy.views.registry import VIEWS
from clearline.transforms.oversampling import step_means

_HOSTS, _STEPS = 60, 240


def sample_fleet() -> SeriesSet:
    random, minutes = np.random.default_rng(0), np.arange(_STEPS)
    waves = np.sin(minutes / 5 + np.pi * (np.arange(_HOSTS) % 2)[:, None])
    values = 10 + 3 * waves + random.normal(size=(_HOSTS, _STEPS))
    values[1, 100], values[2, 50:60] = 100, np.nan
    labels = [{"__name__": "sample", "host": f"h{host}"} for host in range(_HOSTS)]
    return SeriesSet(labels, minutes * MINUTE, values, MINUTE)


def warm_up() -> None:
    fleet = sample_fleet()
    _round_trip(fleet)
    Stretch(0, [b""] * len(fleet), step_means(fleet.values, 2)).compact()
    for view in VIEWS.values():
        for sample in view.samples:
            options = parse_view(f"{view.name} {sample}")[1]
            view.apply(fleet, options, Context(_STEPS, max_cells=10**6))


def _round_trip(fleet: SeriesSet) -> None:
    viewed = {0: Viewed(fleet, Result(fleet, "", {}))}
    decoder = MatrixDecoder(Span(0, 60_000, _STEPS), fleet.values.size)
    decoder.feed(
        [bytes(piece()) for piece in Matrix({}, {}, [], fleet, 0).encode(viewed, Notice())]
    )
    decoder.finish()
