"""Every dialect."""

from functools import lru_cache

from clearline.proxy.dialects.base import Dialect
from clearline.proxy.dialects.flux import Flux
from clearline.proxy.dialects.influxql import InfluxQL
from clearline.proxy.dialects.prometheus import Prometheus

# The last that serves a route gets it. The first serves every route.
DIALECTS: tuple[Dialect, ...] = (
    Prometheus(),
    InfluxQL(),
    Flux(),
)
DEFAULT_DIALECT = DIALECTS[0]


@lru_cache(maxsize=256)
def dialect_for(route: str) -> Dialect:
    return next(dialect for dialect in reversed(DIALECTS) if dialect.serves(route))
