"""Run every kernel once, so that none is ever compiled inside a request."""

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.cache.stretch import Stretch
from clearline.proxy.dialects.base import Notice, Viewed
from clearline.proxy.dialects.registry import dialect_for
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
_EXCHANGES: tuple[tuple[str, dict[str, str], bytes], ...] = (
    (
        "/api/v1/query_range",
        {"query": "x"},
        b'{"status":"success","data":{"resultType":"matrix","result":[{"values":[[1,"1"]]}]}}',
    ),
    (
        "/query",
        {"q": "SELECT x"},
        b'{"results":[{"series":[{"columns":["time","x"],"values":'
        b'[["1970-01-01T00:00:00Z",1],["1970-01-01T00:00:00Z",1],["1970-01-01T00:00:01Z",1e300]]}]}]}',
    ),
    (
        "/api/v2/query",
        {},
        b",result,table,_time,_value\r\n,,0,1970-01-01T00:00:00Z,1\r\n,,0,1970-01-01T00:00:01Z,\r\n",
    ),
)


def sample_fleet() -> SeriesSet:
    random, minutes = np.random.default_rng(0), np.arange(_STEPS)
    waves = np.sin(minutes / 5 + np.pi * (np.arange(_HOSTS) % 2)[:, None])
    values = 10 + 3 * waves + random.normal(size=(_HOSTS, _STEPS))
    values[1, 100], values[2, 50:60] = 100, np.nan
    labels = [{"__name__": "sample", "host": f"h{host}"} for host in range(_HOSTS)]
    return SeriesSet(labels, minutes * MINUTE, values, MINUTE)


def warm_up() -> None:
    fleet = sample_fleet()
    for exchange in _EXCHANGES:
        _round_trip(*exchange)
    Stretch(0, [b""] * len(fleet), step_means(fleet.values, 2)).compact()
    window_curves(fleet.values[0])  # It calls from Python what the views call only from kernels.
    for view in VIEWS.values():
        for sample in view.samples:
            options = parse_view(f"{view.name} {sample}")[1]
            view.apply(fleet, options, Context(_STEPS, max_cells=10**6))


def _round_trip(route: str, request: dict[str, str], reply: bytes) -> None:
    dialect = dialect_for(route)
    query = dialect.read(Call("POST", route, CIMultiDict(), form_of(**request)), route)
    decoder = dialect.decoder(query, max_samples=100)
    decoder.feed([reply])
    decoded = decoder.finish()
    lines = decoded.series(0, width=2)
    assert lines is not None
    for piece in decoded.encode({0: Viewed(lines, Result(lines, "", {"view": ""}))}, Notice()):
        piece()
