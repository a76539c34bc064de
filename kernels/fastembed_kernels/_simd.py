"""Explicit vectors for the hot loops, as generic LLVM vector types.

LLVM splits them to suit the processor, so one source serves AVX-512, AVX2 and NEON. Arithmetic
and comparison operators work on vectors, and a scalar operand is converted and broadcast. Vector
arithmetic is never reassociated, so a row's bits do not depend on its place in an unrolled loop.
Indices address C-contiguous arrays; NUMBA_BOUNDSCHECK=1 checks them.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
WIDE_BYTES = 128
_AHEAD = 16 * LANES
Vector: TypeAlias = Any
_FLAGS = ("contract",)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _emits(result_type: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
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


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _suffix(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{kind.element.intrinsic_name}"
    return kind.intrinsic_name


def _unary(builder: Any, name: str, value: Any) -> Any:
    return _call(builder, f"llvm.{name}.{_suffix(value.type)}", value.type, value)


def _shuffle(builder: Any, vector: Any, lanes: Any, second: Any = None) -> Any:
    picks = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector if second is None else second, picks)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, VectorType):
        return value
    if not isinstance(target, VectorType):
        return context.cast(builder, value, source, target)
    scalar = context.cast(builder, value, source, target.dtype)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * target.lanes)


def _common(a: Any, b: Any) -> Any:
    return b if isinstance(b, VectorType) else types.unliteral(a)


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    target = _common(*kinds)
    return [_convert(context, builder, v, kind, target) for v, kind in zip(values, kinds)]


# Operators


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def result_type(a: Any, b: Any) -> Any:
        vector = _common(a, b)
        if not isinstance(vector, VectorType) or (isinstance(a, VectorType) and a != vector):
            return None
        return VectorType(types.boolean, vector.lanes) if compares else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    type_callable(function)(lambda context: result_type)
    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    flags = _FLAGS if instruction.startswith("f") else None
    if flags is None:
        return lambda builder, a, b: getattr(builder, instruction)(a, b)
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=flags)


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return builder.icmp_signed(symbol, a, b)
        return builder.fcmp_ordered(symbol, a, b, flags=_FLAGS)

    return emit


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _arithmetic(_instruction))
    _define_operator(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name in "and_", "or_", "xor":
    _define_operator(getattr(operator, _name), _arithmetic(_name))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol), compares=True)


# Memory


def _pointer(context: Any, builder: Any, kinds: Any, values: Any, first: Any, last: Any) -> Any:
    """The address of `array[index]`. Elements `first` to `last` after it must exist."""
    array_type, index_type = kinds[:2]
    if array_type.layout != "C":
        raise TypeError("vector loads and stores need C-contiguous arrays")
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type))
    else:
        parts = [(values[1], index_type)]
    offset = _I64(0)
    for (part, kind), extent in zip(parts, cgutils.unpack_tuple(builder, array.shape)):
        part = context.cast(builder, part, kind, types.int64)
        offset = builder.add(builder.mul(offset, extent), part)
    if context.enable_boundscheck:
        for lane in first, last:
            cgutils.do_boundscheck(context, builder, builder.add(offset, lane), array.nitems)
    return builder.gep(array.data, [offset])


def _load(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    pointer = _pointer(context, builder, signature.args, values, _I64(0), _I64(vector.count - 1))
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)


def _lane_mask(builder: Any, lanes: int, low: Any, high: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(_I32, lanes), list(range(lanes)))
    low, high = (
        _shuffle(builder, builder.insert_element(numbers, end, _I32(0)), [0] * lanes)
        for end in (builder.trunc(low, _I32), builder.trunc(high, _I32))
    )
    return builder.and_(
        builder.icmp_signed(">=", numbers, low), builder.icmp_signed("<", numbers, high)
    )


def _masked(context: Any, builder: Any, signature: Any, vector: Any, values: Any) -> Any:
    low, high = (
        context.cast(builder, value, kind, types.int64)
        for value, kind in zip(values[-2:], signature.args[-2:])
    )
    first = _call(builder, "llvm.smax.i64", _I64, low, _I64(0))
    last = builder.sub(_call(builder, "llvm.smin.i64", _I64, high, _I64(vector.count)), _I64(1))
    pointer = _pointer(context, builder, signature.args, values, first, last)
    mask = _lane_mask(builder, vector.count, low, high)
    return builder.bitcast(pointer, vector.as_pointer()), mask


@_emits(lambda array, index: VectorType(array.dtype, LANES))
def load(*arguments: Any) -> Any:
    """load(array, index): LANES elements."""
    return _load(*arguments)


@_emits(lambda array, index: VectorType(array.dtype, WIDE_BYTES * 8 // array.dtype.bitwidth))
def load_wide(*arguments: Any) -> Any:
    """load_wide(array, index): WIDE_BYTES bytes."""
    return _load(*arguments)


@_emits(lambda array, index: VectorType(array.dtype, 4))
def load_four(*arguments: Any) -> Any:
    """load_four(array, index): four elements."""
    return _load(*arguments)


@_emits(lambda array, index, low, high: VectorType(array.dtype, LANES))
def load_between(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    """load_between(array, index, low, high): only lanes low <= lane < high; the others are 0."""
    vector = context.get_value_type(signature.return_type)
    pointer, mask = _masked(context, builder, signature, vector, values)
    name = f"llvm.masked.load.{_suffix(vector)}.p0"
    return _call(builder, name, vector, pointer, _I32(1), mask, ir.Constant(vector, None))


@_emits(lambda array, index, vector: types.none if array.dtype == vector.dtype else None)
def store(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    """store(array, index, vector)"""
    vector = values[2]
    last = _I64(vector.type.count - 1)
    pointer = _pointer(context, builder, signature.args, values, _I64(0), last)
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)
    return context.get_dummy_value()


@_emits(lambda array, index, vector, low, high: types.none if array.dtype == vector.dtype else None)
def store_between(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    """store_between(array, index, vector, low, high): only lanes low <= lane < high."""
    vector = values[2]
    pointer, mask = _masked(context, builder, signature, vector.type, values)
    name = f"llvm.masked.store.{_suffix(vector.type)}.p0"
    _call(builder, name, ir.VoidType(), vector, pointer, _I32(1), mask)
    return context.get_dummy_value()


@_emits(lambda array, index: types.none)
def read_ahead(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    """read_ahead(array, index): start fetching the LANES elements _AHEAD after these.

    A loop with much arithmetic asks for memory too seldom to keep the processor's own prefetching
    busy. The address may lie past the array's end, since it is only a hint.
    """
    kind, byte = signature.args[0], ir.IntType(8)
    data = context.make_array(kind)(context, builder, array).data
    first = builder.bitcast(
        builder.gep(data, [builder.add(index, _I64(_AHEAD))]), byte.as_pointer()
    )
    for offset in range(0, LANES * kind.dtype.bitwidth // 8, 64):
        line = builder.gep(first, [_I64(offset)])
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(3), _I32(1))
    return context.get_dummy_value()


@intrinsic
def gather_pairs(typing: Any, points: Any, width: Any, indices: Any, at: Any, axis: Any) -> Any:
    """Columns `axis` and `axis + 1` of `points[indices[at : at + LANES]]`, as two vectors.

    Plain loads of both coordinates at once beat the processor's gather instructions.
    `width` is the number of columns, which the caller may know at compile time.
    """
    vector = VectorType(points.dtype, LANES)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _pointer(context, builder, (indices, at), values[2:4], _I64(0), _I64(LANES - 1))
        column = context.cast(builder, values[4], axis, types.int64)
        pair = ir.IntType(2 * points.dtype.bitwidth)
        packed = ir.Constant(ir.VectorType(pair, LANES), ir.Undefined)
        for lane in range(LANES):
            row = builder.load(builder.gep(rows, [_I64(lane)]))
            row = context.cast(builder, row, indices.dtype, types.int64)
            where = values[0], builder.add(builder.mul(row, values[1]), column)
            pointer = _pointer(context, builder, (points, types.int64), where, _I64(0), _I64(1))
            both = builder.load(builder.bitcast(pointer, pair.as_pointer()), align=1)
            packed = builder.insert_element(packed, both, _I32(lane))
        flat = ir.VectorType(context.get_value_type(points.dtype), 2 * LANES)
        packed = builder.bitcast(packed, flat)
        halves = [_shuffle(builder, packed, range(first, 2 * LANES, 2)) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(vector, 2)(points, width, indices, at, axis), emit


# Lane by lane. Most of these take scalars as well.


@_emits(lambda array, value: VectorType(array.dtype, LANES))
def splat(context: Any, builder: Any, signature: Any, array: Any, value: Any) -> Any:
    """splat(array, value): LANES copies of `value`, in the dtype of `array`."""
    return _convert(context, builder, value, signature.args[1], signature.return_type)


@_emits(lambda model, value: model)
def like(context: Any, builder: Any, signature: Any, model: Any, value: Any) -> Any:
    """like(model, value): the scalar `value` in the type of `model`."""
    return _convert(context, builder, value, signature.args[1], signature.return_type)


@_emits(lambda vector: VectorType(types.float64, vector.lanes))
def widen(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """A vector as float64."""
    return builder.fpext(vector, context.get_value_type(signature.return_type))


@_emits(lambda low, high: VectorType(types.boolean, LANES))
def lanes_between(context: Any, builder: Any, signature: Any, low: Any, high: Any) -> Any:
    """The mask of lanes low <= lane < high."""
    return _lane_mask(builder, LANES, low, high)


@_emits(lambda mask, a, b: _common(a, b))
def where(context: Any, builder: Any, signature: Any, mask: Any, *values: Any) -> Any:
    return builder.select(mask, *_operands(context, builder, signature.args[1:], values))


@_emits(_common)
def minimum(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    """minimum(a, b): b where either is NaN."""
    a, b = _operands(context, builder, signature.args, values)
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_emits(_common)
def maximum(context: Any, builder: Any, signature: Any, *values: Any) -> Any:
    """maximum(a, b): b where either is NaN."""
    a, b = _operands(context, builder, signature.args, values)
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_emits(lambda x: x)
def magnitude(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    return _unary(builder, "fabs", x)


@_emits(lambda x: x)
def sqrt(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    return _unary(builder, "sqrt", x)


@_emits(lambda x: x)
def nearest_integer(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    return _unary(builder, "rint", x)


def _float_layout(kind: Any) -> tuple[Any, int, int]:
    """The integer type as wide as a float type, its mantissa's width and its exponent's bias."""
    element = kind.dtype if isinstance(kind, VectorType) else kind
    integer = ir.IntType(element.bitwidth)
    if isinstance(kind, VectorType):
        integer = ir.VectorType(integer, kind.lanes)
    return (integer, 23, 127) if element.bitwidth == 32 else (integer, 52, 1023)


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count if isinstance(kind, ir.VectorType) else value)


@_emits(lambda x: x)
def power_of_two(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    """2**x for whole x: 0 below the range of normal numbers and inf above it."""
    integer, mantissa, bias = _float_layout(signature.return_type)
    for symbol, limit in (">", -bias), ("<", bias + 1):
        limit = _constant(x.type, float(limit))
        x = builder.select(builder.fcmp_ordered(symbol, x, limit), x, limit)
    biased = builder.add(builder.fptosi(x, integer), _constant(integer, bias))
    return builder.bitcast(builder.shl(biased, _constant(integer, mantissa)), x.type)


@_emits(lambda x: x)
def exponent(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    """floor(log2(x)) for positive normal x."""
    integer, mantissa, bias = _float_layout(signature.return_type)
    biased = builder.lshr(builder.bitcast(x, integer), _constant(integer, mantissa))
    return builder.sitofp(builder.sub(biased, _constant(integer, bias)), x.type)


def _estimate(context: Any, builder: Any, instruction: str, x: Any) -> Any:
    """AVX-512's 14-bit estimate, which with Newton's method beats a division; None without it."""
    features = context.codegen().magic_tuple()[2].split(",")
    if "+avx512f" not in features or not isinstance(x.type, ir.VectorType):
        return None
    width, kind = (16, "ps") if x.type.element == ir.FloatType() else (8, "pd")
    name, parts = f"llvm.x86.avx512.{instruction}14.{kind}.512", []
    for first in range(0, x.type.count, width):
        part = _shuffle(builder, x, range(first, first + width))
        parts.append(_call(builder, name, part.type, part, part, ir.IntType(width)(-1)))
    return _shuffle(builder, parts[0], range(x.type.count), parts[-1])


@_emits(lambda x: x)
def reciprocal(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    """1 / x to a few ulp, for finite, normal x. For 0 it is inf or NaN."""
    one, y = _constant(x.type, 1.0), _estimate(context, builder, "rcp", x)
    if y is None:
        return builder.fdiv(one, x, flags=_FLAGS)
    gap = builder.fsub(one, builder.fmul(x, y, flags=_FLAGS), flags=_FLAGS)
    for _ in range(1 if x.type.element == ir.FloatType() else 2):
        y = builder.fadd(builder.fmul(y, gap, flags=_FLAGS), y, flags=_FLAGS)
        gap = builder.fmul(gap, gap, flags=_FLAGS)
    return y


@_emits(lambda x: x)
def inverse_sqrt(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    """1 / sqrt(x) to a few ulp, for a vector of positive, finite, normal numbers."""
    single, y = x.type.element == ir.FloatType(), _estimate(context, builder, "rsqrt", x)
    if y is None:
        return builder.fdiv(_constant(x.type, 1.0), _unary(builder, "sqrt", x), flags=("fast",))
    half = builder.fmul(x, _constant(x.type, 0.5), flags=_FLAGS)
    for _ in range(1 if single else 2):  # each Newton step doubles the estimate's 14 good bits
        square = builder.fmul(builder.fmul(half, y, flags=_FLAGS), y, flags=_FLAGS)
        gap = builder.fsub(_constant(x.type, 0.5), square, flags=_FLAGS)
        y = builder.fadd(builder.fmul(y, gap, flags=_FLAGS), y, flags=_FLAGS)
    return y


# Across lanes


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        low, high = range(half), range(half, 2 * half)
        vector = combine(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
    return builder.extract_element(vector, _I32(0))


@_emits(lambda vector: vector.dtype)
def total(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    return _fold(builder, vector, lambda a, b: builder.fadd(a, b, flags=_FLAGS))


@_emits(lambda vector: vector.dtype)
def lowest(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    return _fold(
        builder, vector, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )


@_emits(lambda vector, index: vector.dtype)
def lane(context: Any, builder: Any, signature: Any, vector: Any, index: Any) -> Any:
    return builder.extract_element(vector, index)


@_emits(lambda mask: types.int64)
def bits(context: Any, builder: Any, signature: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 in the lowest bit."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), _I64)


@_emits(lambda word: types.int64)
def bit_count(context: Any, builder: Any, signature: Any, word: Any) -> Any:
    return builder.ctpop(word)


@_emits(lambda word: types.int64)
def first_bit(context: Any, builder: Any, signature: Any, word: Any) -> Any:
    return builder.cttz(word, ir.IntType(1)(0))
