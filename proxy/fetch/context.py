"""What one query carries on its way through fetching and its view."""

from typing import NamedTuple

from clearline.proxy.cache.shared import RedisWait
from clearline.proxy.runtime.memory import QueryMemory
from clearline.proxy.runtime.request_stats import RequestStats


class QueryContext(NamedTuple):
    """Where a query's time, its memory and its wait for Redis are counted."""

    stats: RequestStats
    memory: QueryMemory
    redis_wait: RedisWait
