"""1 / x and 1 / sqrt(x). Each refines the processor's estimate, or else takes a portable path."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ..processor import AVX512, has_feature
from .vector import FLAGS, call, call_unary, concatenate, constant, emits, shuffle


def _estimate(builder: ir.IRBuilder, instruction: str, x: ir.Value) -> ir.Value:
    """Return AVX-512's 14-bit estimate, or None without AVX-512.

    Refining it is faster than dividing.
    """
    if not has_feature("avx512f") or not isinstance(x.type, ir.VectorType):
        return None
    width, kind = (16, "ps") if x.type.element == ir.FloatType() else (8, "pd")
    name, parts = f"llvm.x86.avx512.{instruction}14.{kind}.512", []
    for first in range(0, x.type.count, width):
        part = shuffle(builder, x, range(first, first + width))
        parts.append(call(builder, name, part.type, part, part, ir.IntType(width)(-1)))
    return concatenate(builder, parts)


def _narrow_root_estimate(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Return AVX's 12-bit estimate of 1 / sqrt(x) in float32. Refining it beats dividing."""
    available = has_feature("avx") and has_feature("fma")
    if not available or x.type.element != ir.FloatType():
        return None
    parts = [shuffle(builder, x, range(first, first + 8)) for first in range(0, x.type.count, 8)]
    estimates = [call(builder, "llvm.x86.avx.rsqrt.ps.256", part.type, part) for part in parts]
    return concatenate(builder, estimates)


@emits(lambda x: x)
def reciprocal(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return 1 / x to a few ulp, for finite, normal x. For 0 the result is inf or NaN."""
    one = constant(x.type, 1.0)
    y = _estimate(builder, "rcp", x)
    if y is None:
        return builder.fdiv(one, x, flags=FLAGS)
    diff = builder.fsub(one, builder.fmul(x, y, flags=FLAGS), flags=FLAGS)
    for _ in range(1 if x.type.element == ir.FloatType() else 2):
        y = builder.fadd(builder.fmul(y, diff, flags=FLAGS), y, flags=FLAGS)
        diff = builder.fmul(diff, diff, flags=FLAGS)
    return y


@emits(lambda x: types.UniTuple(x, 2))
def root_and_inverse(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return sqrt(x) and 1 / sqrt(x) to a few ulp, for a vector of positive, normal numbers."""
    y = None if AVX512 else _narrow_root_estimate(builder, x)
    if y is None:
        y = _inverse_sqrt(builder, x)
        root = builder.fmul(x, y, flags=FLAGS)
    else:
        # The divider takes the root, which halves the multiplications of the Newton step.
        root = call_unary(builder, "sqrt", x)
        diff = builder.fsub(constant(x.type, 1.0), builder.fmul(root, y, flags=FLAGS), flags=FLAGS)
        y = builder.fadd(builder.fmul(y, diff, flags=FLAGS), y, flags=FLAGS)
    return context.make_tuple(builder, signature.return_type, [root, y])


@emits(lambda x: x)
def inverse_sqrt(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return 1 / sqrt(x) to a few ulp, for a vector of positive, finite, normal numbers."""
    return _inverse_sqrt(builder, x)


def _inverse_sqrt(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    single = x.type.element == ir.FloatType()
    y = _estimate(builder, "rsqrt", x) or _narrow_root_estimate(builder, x)
    if y is None:
        return builder.fdiv(constant(x.type, 1.0), call_unary(builder, "sqrt", x), flags=("fast",))
    half = builder.fmul(x, constant(x.type, 0.5), flags=FLAGS)
    for _ in range(1 if single else 2):  # Each Newton step doubles the number of correct bits.
        square = builder.fmul(builder.fmul(half, y, flags=FLAGS), y, flags=FLAGS)
        diff = builder.fsub(constant(x.type, 0.5), square, flags=FLAGS)
        y = builder.fadd(builder.fmul(y, diff, flags=FLAGS), y, flags=FLAGS)
    return y
