"""Run every kernel once, so that none is ever compiled inside a request."""

from functools import cache

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Dialect, Notice, Viewed
from clearline.proxy.dialects.registry import DIALECTS
from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.model.units import MINUTE
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from clearline.proxy.views.registry import VIEWS
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of
from clearline.transforms import window_curves
from clearline.transforms.oversampling import step_means

_HOSTS, _STEPS = 60, 240


def sample_fleet() -> SeriesSet:
    random, minutes = np.random.default_rng(0), np.arange(_STEPS)
    waves = np.sin(minutes / 5 + np.pi * (np.arange(_HOSTS) % 2)[:, None])
    values = 10 + 3 * waves + random.normal(size=(_HOSTS, _STEPS))
    values[1, 100], values[2, 50:60] = 100, np.nan
    values[3] += 20 * np.sin(minutes)  # a rhythm
    values[4, minutes % 3 > 0] = np.nan  # sparser than the step
    labels = [{"__name__": "sample", "host": f"h{host}"} for host in range(_HOSTS)]
    return SeriesSet(labels, minutes * MINUTE, values, MINUTE)


@cache  # Kernels stay compiled for the life of the process.
def warm_up() -> None:
    fleet = sample_fleet()
    for dialect in DIALECTS:
        _round_trip(dialect)
    Stretch(0, [b""] * len(fleet), step_means(fleet.values, 2)).compact()
    window_curves(fleet.values[0])  # It calls from Python what the views call only from kernels.
    for view in VIEWS.values():
        for sample in view.samples:
            options = parse_view(f"{view.name} {sample}")[1]
            view.apply(fleet, options, Context(_STEPS, max_cells=10**6))


def _round_trip(dialect: Dialect) -> None:
    route, parameters, reply = dialect.warm_up_sample
    query = dialect.read(Call("POST", route, CIMultiDict(), form_of(**parameters)), route)
    decoder = dialect.decoder(query, max_samples=100)
    decoder.feed([reply])
    decoded = decoder.finish()
    lines = decoded.series(0, width=2)
    assert lines is not None
    for piece in decoded.encode({0: Viewed(lines, Result(lines, "", {"view": ""}))}, Notice()):
        piece()
