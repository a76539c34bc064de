"""32-bit words that hold four bytes, 32 bits or a float, and their products.

The integer results are the same on every processor; only the instructions differ.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ..processor import has_feature
from .vector import (
    I32,
    VectorType,
    call,
    call_unary,
    concatenate,
    constant,
    emits,
    shuffle,
)

_I8 = ir.IntType(8)
_I16 = ir.IntType(16)


def _with_element(kind: Any, element: Any) -> Any:
    return VectorType(element, kind.lanes) if isinstance(kind, VectorType) else element


def _is_single(kind: Any) -> bool:
    return (kind.dtype if isinstance(kind, VectorType) else kind) == types.float32


def _as(builder: ir.IRBuilder, vector: ir.Value, element: ir.Value) -> ir.Value:
    """Reinterpret a vector's bits as lanes of another integer type."""
    count = vector.type.count * vector.type.element.width // element.width
    return builder.bitcast(vector, ir.VectorType(element, count))


def _in_registers(
    builder: ir.IRBuilder, lanes: int, emit: Callable[..., object], *vectors: ir.Value
) -> ir.Value:
    """Apply an instruction that takes exactly `lanes` words to longer vectors."""
    spans = [range(first, first + lanes) for first in range(0, vectors[0].type.count, lanes)]
    parts = [emit(*(shuffle(builder, vector, span) for vector in vectors)) for span in spans]
    return concatenate(builder, parts)


def _byte_pairs(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Return words whose 16-bit halves each hold the sum of their two products of bytes."""

    def by_avx2(a: Any, b: Any) -> Any:
        a, b = _as(builder, a, _I8), _as(builder, b, _I8)
        return call(builder, "llvm.x86.avx2.pmadd.ub.sw", ir.VectorType(_I16, 16), a, b)

    if has_feature("avx2"):
        return _as(builder, _in_registers(builder, 8, by_avx2, a, b), I32)
    a, b = _as(builder, a, _I16), _as(builder, b, _I16)
    low_byte, eight = constant(a.type, 0xFF), constant(a.type, 8)
    even = builder.mul(builder.and_(a, low_byte), builder.and_(b, low_byte))
    odd = builder.mul(builder.lshr(a, eight), builder.lshr(b, eight))
    return _as(builder, builder.add(even, odd), I32)


def _both_halves(builder: ir.IRBuilder, words: ir.Value) -> ir.Value:
    """Return the sum of each word's two signed halves."""

    def by_avx2(words: Any) -> Any:
        halves = _as(builder, words, _I16)
        return call(builder, "llvm.x86.avx2.pmadd.wd", words.type, halves, constant(halves.type, 1))

    if has_feature("avx2"):
        return _in_registers(builder, 8, by_avx2, words)
    sixteen = constant(words.type, 16)
    low = builder.ashr(builder.shl(words, sixteen), sixteen)
    return builder.add(low, builder.ashr(words, sixteen))


def _byte_products(builder: ir.IRBuilder, sums: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    def by_vnni(sums: Any, a: Any, b: Any) -> Any:
        return call(builder, "llvm.x86.avx512.vpdpbusd.512", sums.type, sums, a, b)

    def by_pairs(sums: Any, a: Any, b: Any) -> Any:
        return builder.add(sums, _both_halves(builder, _byte_pairs(builder, a, b)))

    if has_feature("avx512vnni"):
        return _in_registers(builder, 16, by_vnni, sums, a, b)
    return _in_registers(builder, 8, by_pairs, sums, a, b)


@emits(lambda a, b: a)
def byte_pairs(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, a: ir.Value, b: ir.Value
) -> ir.Value:
    """Multiply bytes, all below 128, and add the two products within each half of a word."""
    return _byte_pairs(builder, a, b)


@emits(lambda a, b: a)
def add_halves(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, a: ir.Value, b: ir.Value
) -> ir.Value:
    """Add the words' halves separately, modulo 2**16."""
    return _as(builder, builder.add(_as(builder, a, _I16), _as(builder, b, _I16)), I32)


@emits(lambda words: words)
def both_halves(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, words: ir.Value
) -> ir.Value:
    """Return the sum of each word's two signed halves."""
    return _both_halves(builder, words)


@emits(lambda sums, a, b: sums)
def add_byte_products(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """add_byte_products(sums, a, b): add each lane's four products of bytes, all below 128."""
    return _byte_products(builder, *values)


@emits(lambda sums, a, b: sums)
def add_common_bits(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    sums: ir.Value,
    a: ir.Value,
    b: ir.Value,
) -> ir.Value:
    """To each lane of `sums`, add the number of bits that are set in both a and b."""
    both = builder.and_(a, b)
    if has_feature("avx2") and not has_feature("avx512vpopcntdq"):
        # LLVM counts each byte by a table. Its own sum from bytes to words is slow, so that is done
        # here.
        counts = _as(builder, call_unary(builder, "ctpop", _as(builder, both, _I8)), I32)
        ones = constant(both.type, 0x01010101)
        return _byte_products(builder, sums, counts, ones)
    return builder.add(sums, call_unary(builder, "ctpop", both))


@emits(lambda low, high: VectorType(low.dtype, 2 * low.lanes))
def joined(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, low: ir.Value, high: ir.Value
) -> ir.Value:
    """Join two vectors into one."""
    return concatenate(builder, [low, high])


@emits(lambda words, model: _with_element(words, model))
def to_float(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    words: ir.Value,
    model: ir.Value,
) -> ir.Value:
    """to_float(words, model): the integers' values, in the type of the scalar `model`."""
    return builder.sitofp(words, context.get_value_type(signature.return_type))


@emits(lambda words: _with_element(words, types.float32))
def float_in(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, words: ir.Value
) -> ir.Value:
    """Return the float32 whose bits a word holds."""
    return builder.bitcast(words, context.get_value_type(signature.return_type))


@emits(lambda values: _with_element(values, types.int32) if _is_single(values) else None)
def word_of(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    """Return the bits of a float32. For non-negative values, the bits sort as the values do."""
    return builder.bitcast(values, context.get_value_type(signature.return_type))


@emits(lambda values: _with_element(values, types.int32))
def truncated(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    """Round floats within the range of int32 toward 0."""
    return builder.fptosi(values, context.get_value_type(signature.return_type))
