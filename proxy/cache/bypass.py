"""Why a range query did not use the cache. These words are public, in a header and a metric."""

from typing import Literal, get_args

Bypass = Literal[
    "off",  # cache_size is 0
    "asked",  # by the caller, or by the reply's Cache-Control
    "query",  # its value at a step may depend on the range or on the future
    "parameter",  # one that describes an execution, or changes the whole reply
    "range",  # the ends or steps of its range are not known for sure, or are too many
    "upstream",  # a kind of server whose steps depend on one another
    "remark",  # a warning, a partial flag or an unknown member
    "shape",  # not plain numbers on the steps that were asked for
    "spelling",  # numbers that would be written back in another way
    "order",  # series in an order that is not known
    "error",
    "load",  # the queue or the memory was full, or the kernels were compiling
    "size",  # past a limit
]
BYPASSES: tuple[Bypass, ...] = get_args(Bypass)
