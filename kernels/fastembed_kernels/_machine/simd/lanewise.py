"""Functions that treat each lane on its own. Most of them take scalars as well."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ..processor import AVX512, LANES, has_feature
from .vector import (
    FLAGS,
    I32,
    VectorType,
    call,
    call_unary,
    common_type,
    constant,
    convert,
    emits,
    lane_mask,
    operands,
    type_suffix,
)


@emits(lambda array, value: VectorType(array.dtype, LANES))
def splat(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    array: ir.Value,
    value: ir.Value,
) -> ir.Value:
    """splat(array, value): LANES copies of `value`, in the dtype of `array`."""
    return convert(context, builder, value, signature.args[1], signature.return_type)


@emits(lambda model, value: model)
def like(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    model: ir.Value,
    value: ir.Value,
) -> ir.Value:
    """like(model, value): the scalar `value` in the type of `model`."""
    return convert(context, builder, value, signature.args[1], signature.return_type)


@emits(lambda vector: VectorType(types.float64, vector.lanes))
def widen(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, vector: ir.Value
) -> ir.Value:
    """Convert a vector to float64."""
    return builder.fpext(vector, context.get_value_type(signature.return_type))


@emits(lambda low, high: VectorType(types.boolean, LANES))
def lanes_between(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, low: ir.Value, high: ir.Value
) -> ir.Value:
    """Return the mask of the lanes with low <= lane < high."""
    return lane_mask(builder, LANES, low, high)


@emits(lambda mask, a, b: common_type(a, b))
def where(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    mask: ir.Value,
    *values: ir.Value,
) -> ir.Value:
    return builder.select(mask, *operands(context, builder, signature.args[1:], values))


@emits(common_type)
def minimum(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """minimum(a, b): b where either is NaN."""
    a, b = operands(context, builder, signature.args, values)
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@emits(common_type)
def maximum(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """maximum(a, b): b where either is NaN."""
    a, b = operands(context, builder, signature.args, values)
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@emits(lambda a, b, c: c)
def multiply_add(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """multiply_add(a, b, c): a * b + c for vectors, in one instruction where there is one.

    The compiler fuses the plain expression too, but only if nothing else uses the product.
    """
    kind = values[2].type
    return call(builder, f"llvm.fmuladd.{type_suffix(kind)}", kind, *values)


@emits(lambda a, b: a)
def difference(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, a: ir.Value, b: ir.Value
) -> ir.Value:
    """Return a - b, for a loop that multiplies nothing.

    AMD's processors have separate units for adding and for multiplying. With AVX2, this is computed
    as a * 1 - b, which has the same value and gives the idle units some of the work.
    """
    if AVX512 or not has_feature("fma") or not isinstance(a.type, ir.VectorType):
        return builder.fsub(a, b, flags=FLAGS)
    # The compiler would fold a constant 1, so it is told that the value may be set elsewhere.
    element = a.type.element
    name = f"fastembed_one_{type_suffix(element)}"
    if name not in builder.module.globals:
        variable = ir.GlobalVariable(builder.module, element, name)
        variable.initializer = element(1.0)
        variable.linkage = "internal externally_initialized"
    kind = signature.return_type
    one = convert(context, builder, builder.load(builder.module.globals[name]), kind.dtype, kind)
    return call(builder, f"llvm.fma.{type_suffix(a.type)}", a.type, a, one, builder.fneg(b))


@emits(lambda x: x)
def magnitude(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    return call_unary(builder, "fabs", x)


@emits(lambda x: x)
def sqrt(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    return call_unary(builder, "sqrt", x)


@emits(lambda x: x)
def nearest_integer(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    return call_unary(builder, "rint", x)


def _float_layout(kind: Any) -> tuple[Any, int, int]:
    """Return the integer type as wide as a float type, its mantissa's width and its exponent's
    bias.
    """
    element = kind.dtype if isinstance(kind, VectorType) else kind
    integer = ir.IntType(element.bitwidth)
    if isinstance(kind, VectorType):
        integer = ir.VectorType(integer, kind.lanes)
    return (integer, 23, 127) if element.bitwidth == 32 else (integer, 52, 1023)


@emits(lambda x: x)
def power_of_two(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return 2**x for whole x. It is 0 below the range of normal numbers, and inf above it."""
    integer, mantissa, bias = _float_layout(signature.return_type)
    for symbol, limit in (">", -bias), ("<", bias + 1):
        limit = constant(x.type, float(limit))
        x = builder.select(builder.fcmp_ordered(symbol, x, limit), x, limit)
    biased = builder.add(builder.fptosi(x, integer), constant(integer, bias))
    return builder.bitcast(builder.shl(biased, constant(integer, mantissa)), x.type)


@emits(lambda x: x)
def exponent(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return floor(log2(x)) for positive normal x."""
    integer, mantissa, bias = _float_layout(signature.return_type)
    biased = builder.lshr(builder.bitcast(x, integer), constant(integer, mantissa))
    return builder.sitofp(builder.sub(biased, constant(integer, bias)), x.type)


@emits(lambda x: x)
def arcsine(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, x: ir.Value
) -> ir.Value:
    """Return the arcsine, from the C library, one lane at a time."""

    def of_scalar(value: Any) -> Any:
        return call(builder, "asinf" if value.type == ir.FloatType() else "asin", value.type, value)

    if not isinstance(x.type, ir.VectorType):
        return of_scalar(x)
    for lane in map(I32, range(x.type.count)):
        x = builder.insert_element(x, of_scalar(builder.extract_element(x, lane)), lane)
    return x
