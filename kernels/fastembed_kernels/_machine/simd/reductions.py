"""Functions across lanes: from a vector or a mask to one number."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ..processor import AVX512, LANES
from .vector import FLAGS, I32, I64, VectorType, constant, emits, shuffle


def _halved(
    builder: ir.IRBuilder, vector: ir.Value, combine: Callable[[Any, Any], Any], lanes: int
) -> ir.Value:
    while (half := vector.type.count // 2) >= lanes:
        low, high = range(half), range(half, 2 * half)
        vector = combine(shuffle(builder, vector, low), shuffle(builder, vector, high))
    return vector


def _fold(builder: ir.IRBuilder, vector: ir.Value, combine: Callable[[Any, Any], Any]) -> ir.Value:
    return builder.extract_element(_halved(builder, vector, combine, 1), I32(0))


@emits(lambda vector: vector.dtype)
def total(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, vector: ir.Value
) -> ir.Value:
    return _fold(builder, vector, lambda a, b: builder.fadd(a, b, flags=FLAGS))


@emits(lambda vector: VectorType(vector.dtype, LANES))
def folded(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, vector: ir.Value
) -> ir.Value:
    """Return a vector of LANES elements that has the same total as a longer one."""
    return _halved(builder, vector, lambda a, b: builder.fadd(a, b, flags=FLAGS), LANES)


@emits(lambda vectors: vectors.dtype if len(vectors) == vectors.dtype.lanes == 8 else None)
def totals(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, vectors: ir.Value
) -> ir.Value:
    """Return the totals of a tuple of eight vectors of eight lanes, as one vector."""
    sums = cgutils.unpack_tuple(builder, vectors)
    # Only the last round crosses the halves of a register, which is slow.
    mixed = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
    paired = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)
    halves = (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)
    for low, high in (mixed, paired, halves):
        sums = [
            builder.fadd(shuffle(builder, a, low, b), shuffle(builder, a, high, b))
            for a, b in zip(sums[::2], sums[1::2])
        ]
    return sums[0]


@emits(lambda vector: vector.dtype)
def lowest(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, vector: ir.Value
) -> ir.Value:
    return _fold(
        builder, vector, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )


@emits(lambda vector, index: vector.dtype)
def lane(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    vector: ir.Value,
    index: ir.Value,
) -> ir.Value:
    return builder.extract_element(vector, index)


@emits(lambda mask: types.boolean)
def everywhere(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, mask: ir.Value
) -> ir.Value:
    """Tell whether all lanes are set. Without mask registers, that is quicker than `bits`."""
    if not AVX512:
        # As words, the parts of the mask are combined where they are, without being packed first.
        words = builder.sext(mask, ir.VectorType(I32, mask.type.count))
        words = _halved(builder, words, builder.and_, LANES)
        mask = builder.icmp_signed("<", words, constant(words.type, 0))
    packed = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_signed("==", packed, packed.type(-1))


@emits(lambda mask: types.int64)
def bits(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, mask: ir.Value
) -> ir.Value:
    """Return a mask as an integer, with lane 0 in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), I64)


@emits(lambda word: types.int64)
def bit_count(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, word: ir.Value
) -> ir.Value:
    return builder.ctpop(word)


@emits(lambda word: types.int64)
def first_bit(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, word: ir.Value
) -> ir.Value:
    return builder.cttz(word, ir.IntType(1)(0))
