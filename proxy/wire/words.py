"""Eight bytes of text at a time, and the processor instructions that numba has no name for."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.cgutils import do_boundscheck
from numba.extending import intrinsic
from numpy.typing import NDArray

Text: TypeAlias = NDArray[np.uint8]

# Zero bytes after a text, and spare bytes after an output, so that a whole word always fits.
PADDING = 32

_WORD, _WIDE = ir.IntType(64), ir.IntType(128)


def as_text(*pieces: bytes | bytearray | memoryview) -> Text:
    return np.frombuffer(b"".join((*pieces, bytes(PADDING))), np.uint8)


def _word_at(context: BaseContext, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    if context.enable_boundscheck:
        for offset in (0, 7):
            do_boundscheck(context, builder, builder.add(arguments[1], _WORD(offset)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _WORD.as_pointer())


def _load_word(_: Any, text: Any, position: Any) -> Any:
    def build(context: BaseContext, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_at(context, builder, signature, arguments), align=1)

    return types.uint64(text, types.int64), build


def _store_word(_: Any, text: Any, position: Any, word: Any) -> Any:
    def build(context: BaseContext, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _word_at(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return types.void(text, types.int64, types.uint64), build


def _multiply_high(_: Any, left: Any, right: Any) -> Any:
    def build(context: BaseContext, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(argument, _WIDE) for argument in arguments))
        return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), build


def _zeros_counter(instruction: str) -> Any:
    def count_zeros(_: Any, word: Any) -> Any:
        def build(context: BaseContext, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], ir.IntType(1)(0))

        return types.int64(types.uint64), build

    return intrinsic(count_zeros)


load_word = intrinsic(_load_word)  # the first byte is the lowest
store_word = intrinsic(_store_word)
multiply_high = intrinsic(_multiply_high)  # the upper half of the 128-bit product
leading_zeros = _zeros_counter("ctlz")
trailing_zeros = _zeros_counter("cttz")
