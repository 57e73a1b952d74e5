"""Every dialect. The first that serves a path gets it."""

from functools import lru_cache

from clearline.proxy.dialects.base import Dialect
from clearline.proxy.dialects.flux import Flux
from clearline.proxy.dialects.influxql import InfluxQL
from clearline.proxy.dialects.prometheus import Prometheus

PROMETHEUS: Dialect = Prometheus()
DIALECTS: tuple[Dialect, ...] = (Flux(), InfluxQL(), PROMETHEUS)


@lru_cache(maxsize=256)
def dialect_for(route: str) -> Dialect:
    return next(dialect for dialect in DIALECTS if dialect.serves(route))
