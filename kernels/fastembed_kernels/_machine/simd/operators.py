"""Python's arithmetic, logical and comparison operators on vectors. Importing defines them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, type_callable

from .vector import FLAGS, VectorType, common_type, operands


def _define_operator(function: Any, emit: Callable[..., object], compares: bool = False) -> None:
    def result_type(a: Any, b: Any) -> Any:
        vector = common_type(a, b)
        if not isinstance(vector, VectorType) or (isinstance(a, VectorType) and a != vector):
            return None
        return VectorType(types.boolean, vector.lanes) if compares else vector

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return emit(builder, *operands(context, builder, signature.args, values))

    type_callable(function)(lambda context: result_type)
    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., object]:
    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, instruction.removeprefix("f"))(a, b)
        return getattr(builder, instruction)(a, b, flags=FLAGS)

    return emit


def _logical(instruction: str) -> Callable[..., object]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b)


def _comparison(symbol: str) -> Callable[..., object]:
    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        if isinstance(a.type.element, ir.IntType):
            return builder.icmp_signed(symbol, a, b)
        return builder.fcmp_ordered(symbol, a, b, flags=FLAGS)

    return emit


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _arithmetic(_instruction))
    _define_operator(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name in "and_", "or_", "xor":
    _define_operator(getattr(operator, _name), _logical(_name))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol), compares=True)

type_callable(operator.neg)(lambda context: lambda a: a if isinstance(a, VectorType) else None)
lower_builtin(operator.neg, VectorType)(lambda context, builder, _, values: builder.fneg(*values))
