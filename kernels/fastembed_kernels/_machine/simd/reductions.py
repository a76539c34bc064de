"""Functions across lanes: from a vector or a mask to one number."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from .vector import FLAGS, I32, I64, emits, shuffle


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        low, high = range(half), range(half, 2 * half)
        vector = combine(shuffle(builder, vector, low), shuffle(builder, vector, high))
    return builder.extract_element(vector, I32(0))


@emits(lambda vector: vector.dtype)
def total(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    return _fold(builder, vector, lambda a, b: builder.fadd(a, b, flags=FLAGS))


@emits(lambda vector: vector.dtype)
def lowest(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    return _fold(
        builder, vector, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )


@emits(lambda vector, index: vector.dtype)
def lane(context: Any, builder: Any, signature: Any, vector: Any, index: Any) -> Any:
    return builder.extract_element(vector, index)


@emits(lambda mask: types.int64)
def bits(context: Any, builder: Any, signature: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), I64)


@emits(lambda word: types.int64)
def bit_count(context: Any, builder: Any, signature: Any, word: Any) -> Any:
    return builder.ctpop(word)


@emits(lambda word: types.int64)
def first_bit(context: Any, builder: Any, signature: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))
