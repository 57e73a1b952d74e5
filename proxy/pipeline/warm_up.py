"""Run every kernel once, so that none is ever compiled inside a request."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Dialect, Notice, Viewed
from clearline.proxy.dialects.registry import DEFAULT_DIALECT, DIALECTS
from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.model.time_grid import place
from clearline.proxy.model.units import MINUTE
from clearline.proxy.views.base import Context
from clearline.proxy.views.grammar import parse_view
from clearline.proxy.views.registry import DEFAULT_VIEW, VIEWS
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of
from clearline.transforms import window_curves
from clearline.transforms.smoothing.time_buckets import step_means

CURVES = "window curves"  # They call from Python what the views call only from kernels.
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


def warm_up() -> None:
    for run in warm_up_parts().values():
        run()


def warm_up_parts() -> dict[str, Callable[[], None]]:
    """By name, in the order of their use: the demo opens on a density, and panels get `auto`."""
    parts = {dialect.name: partial(_round_trip, dialect) for dialect in DIALECTS}
    parts |= {name: partial(_run_view, name) for name in VIEWS}
    first = (DEFAULT_DIALECT.name, *VIEWS[DEFAULT_VIEW].uses, DEFAULT_VIEW)
    return {name: parts[name] for name in (*first, *parts)} | {CURVES: _run_curves}


@cache  # Kernels stay compiled for the life of the process.
def _run_view(name: str) -> None:
    fleet, view = sample_fleet(), VIEWS[name]
    for sample in view.samples:
        options = parse_view(f"{name} {sample}")[1]
        if (per_step := view.needs(options).oversample) > 1:
            step_means(fleet.values, per_step)
        view.apply(fleet, options, Context(_STEPS, max_cells=10**6))


@cache
def _run_curves() -> None:
    window_curves(sample_fleet().values[0])


@cache
def _round_trip(dialect: Dialect) -> None:
    route, parameters, reply = dialect.warm_up_sample
    query = dialect.read(Call("POST", route, CIMultiDict(), form_of(**parameters)), route)
    decoder = dialect.decoder(query, max_samples=100)
    decoder.feed([reply])
    decoded = decoder.finish()
    lines = decoded.series(0, width=2)
    assert lines is not None
    place(lines.times, lines.values[0], lines.times, np.empty(len(lines.times)), 0)
    Stretch(0, [b""] * len(lines), lines.values).compact()
    for piece in decoded.encode({0: Viewed(lines, Result(lines, "", {"view": ""}))}, Notice()):
        piece()
