"""The vector type, and the tools with which its intrinsics are written."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import lower_builtin, models, register_model, type_callable

WIDE_BYTES = 128
Vector: TypeAlias = Any
FLAGS = ("contract",)  # fused multiply-add, but no reassociation
I32 = ir.IntType(32)
I64 = ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def emits(result_type: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make an intrinsic from its result type and `emit(context, builder, signature, *values)`."""

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        def stub(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} can only be called from compiled code")

        stub.__name__, stub.__doc__ = emit.__name__, emit.__doc__
        type_callable(stub)(lambda context: result_type)
        lower_builtin(stub, types.VarArg(types.Any))(
            lambda context, builder, signature, values: emit(context, builder, signature, *values)
        )
        return stub

    return register


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def type_suffix(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{kind.element.intrinsic_name}"
    return kind.intrinsic_name


def call_unary(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    return call(builder, f"llvm.{name}.{type_suffix(value.type)}", value.type, value)


def shuffle(
    builder: ir.IRBuilder, vector: ir.Value, lanes: Sequence[int], second: ir.Value = None
) -> ir.Value:
    picks = ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector if second is None else second, picks)


def convert(
    context: BaseContext,
    builder: ir.IRBuilder,
    value: ir.Value,
    source: types.Type,
    target: types.Type,
) -> ir.Value:
    if isinstance(source, VectorType):
        return value
    if not isinstance(target, VectorType):
        return context.cast(builder, value, source, target)
    scalar = context.cast(builder, value, source, target.dtype)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, I32(0)), [0] * target.lanes)


def common_type(a: Any, b: Any) -> Any:
    return b if isinstance(b, VectorType) else types.unliteral(a)


def operands(
    context: BaseContext,
    builder: ir.IRBuilder,
    kinds: Sequence[types.Type],
    values: Sequence[ir.Value],
) -> list[Any]:
    target = common_type(*kinds)
    return [convert(context, builder, v, kind, target) for v, kind in zip(values, kinds)]


def lane_mask(builder: ir.IRBuilder, lanes: int, low: ir.Value, high: ir.Value) -> ir.Value:
    numbers = ir.Constant(ir.VectorType(I32, lanes), list(range(lanes)))
    low, high = (
        shuffle(builder, builder.insert_element(numbers, end, I32(0)), [0] * lanes)
        for end in (builder.trunc(low, I32), builder.trunc(high, I32))
    )
    return builder.and_(
        builder.icmp_signed(">=", numbers, low), builder.icmp_signed("<", numbers, high)
    )


def constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count if isinstance(kind, ir.VectorType) else value)


def concatenate(builder: ir.IRBuilder, parts: list[Any]) -> ir.Value:
    """Join several vectors into one. Their number must be a power of two."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [shuffle(builder, low, lanes, high) for low, high in zip(parts[::2], parts[1::2])]
    return parts[0]
