"""Loads, stores and prefetches."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from ..jit import Intrinsic, TypingContext
from ..processor import AVX512, LANES, MOST_LANES
from .vector import (
    I32,
    I64,
    WIDE_BYTES,
    VectorType,
    call,
    emits,
    lane_mask,
    shuffle,
    type_suffix,
)

_AHEAD = 256 if AVX512 else 1024  # elements


def _pointer(
    context: BaseContext,
    builder: ir.IRBuilder,
    kinds: Sequence[types.Type],
    values: Sequence[ir.Value],
    first: ir.Value,
    last: ir.Value,
) -> ir.Value:
    """Return the address of `array[index]`. The elements `first` to `last` after it must exist."""
    array_type, index_type = kinds[:2]
    if array_type.layout != "C":
        raise TypeError("vector loads and stores need C-contiguous arrays")
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type))
    else:
        parts = [(values[1], index_type)]
    offset = I64(0)
    for (part, kind), extent in zip(parts, cgutils.unpack_tuple(builder, array.shape)):
        part = context.cast(builder, part, kind, types.int64)
        offset = builder.add(builder.mul(offset, extent), part)
    if context.enable_boundscheck:
        for lane in first, last:
            cgutils.do_boundscheck(context, builder, builder.add(offset, lane), array.nitems)
    return builder.gep(array.data, [offset])


def _load(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    vector = context.get_value_type(signature.return_type)
    pointer = _pointer(context, builder, signature.args, values, I64(0), I64(vector.count - 1))
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)


def _masked(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    vector: ir.Value,
    values: Sequence[ir.Value],
) -> ir.Value:
    low, high = (
        context.cast(builder, value, kind, types.int64)
        for value, kind in zip(values[-2:], signature.args[-2:])
    )
    first = call(builder, "llvm.smax.i64", I64, low, I64(0))
    last = builder.sub(call(builder, "llvm.smin.i64", I64, high, I64(vector.count)), I64(1))
    pointer = _pointer(context, builder, signature.args, values, first, last)
    mask = lane_mask(builder, vector.count, low, high)
    return builder.bitcast(pointer, vector.as_pointer()), mask


@emits(lambda array, index: VectorType(array.dtype, LANES))
def load(*arguments: Any) -> Any:
    """load(array, index): LANES elements."""
    return _load(*arguments)


@emits(lambda array, index: VectorType(array.dtype, WIDE_BYTES * 8 // array.dtype.bitwidth))
def load_wide(*arguments: Any) -> Any:
    """load_wide(array, index): WIDE_BYTES bytes."""
    return _load(*arguments)


@emits(lambda array, index: VectorType(array.dtype, WIDE_BYTES * 4 // array.dtype.bitwidth))
def load_half(*arguments: Any) -> Any:
    """load_half(array, index): half of WIDE_BYTES bytes."""
    return _load(*arguments)


@emits(lambda array, index: VectorType(array.dtype, WIDE_BYTES * 2 // array.dtype.bitwidth))
def load_quarter(*arguments: Any) -> Any:
    """load_quarter(array, index): a quarter of WIDE_BYTES bytes."""
    return _load(*arguments)


@emits(lambda array, index: VectorType(array.dtype, MOST_LANES))
def load_long(*arguments: Any) -> Any:
    """load_long(array, index): MOST_LANES elements.

    In narrow registers that is two vectors. A long chain of arithmetic with few sums gains from
    them, since one proceeds while the other waits.
    """
    return _load(*arguments)


@emits(lambda array, index: VectorType(array.dtype, 4))
def load_four(*arguments: Any) -> Any:
    """load_four(array, index): four elements."""
    return _load(*arguments)


@emits(lambda array, index, low, high: VectorType(array.dtype, LANES))
def load_between(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """load_between(array, index, low, high): only lanes low <= lane < high; the others are 0."""
    vector = context.get_value_type(signature.return_type)
    pointer, mask = _masked(context, builder, signature, vector, values)
    name = f"llvm.masked.load.{type_suffix(vector)}.p0"
    return call(builder, name, vector, pointer, I32(1), mask, ir.Constant(vector, None))


@emits(lambda array, index, vector: types.none if array.dtype == vector.dtype else None)
def store(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """store(array, index, vector)"""
    vector = values[2]
    last = I64(vector.type.count - 1)
    pointer = _pointer(context, builder, signature.args, values, I64(0), last)
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)
    return context.get_dummy_value()


@emits(lambda array, index, vector, low, high: types.none if array.dtype == vector.dtype else None)
def store_between(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """store_between(array, index, vector, low, high): only lanes low <= lane < high."""
    vector = values[2]
    pointer, mask = _masked(context, builder, signature, vector.type, values)
    name = f"llvm.masked.store.{type_suffix(vector.type)}.p0"
    call(builder, name, ir.VoidType(), vector, pointer, I32(1), mask)
    return context.get_dummy_value()


@emits(lambda array, index: types.none)
def read_ahead(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    array: ir.Value,
    index: ir.Value,
) -> ir.Value:
    """read_ahead(array, index): start fetching the LANES elements _AHEAD after these.

    A loop with much arithmetic asks for memory too seldom to keep the processor's own prefetching
    busy. The address may lie past the array's end, since it is only a hint.
    """
    kind = signature.args[0]
    byte = ir.IntType(8)
    data = context.make_array(kind)(context, builder, array).data
    first = builder.bitcast(builder.gep(data, [builder.add(index, I64(_AHEAD))]), byte.as_pointer())
    for offset in range(0, LANES * kind.dtype.bitwidth // 8, 64):
        line = builder.gep(first, [I64(offset)])
        call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))
    return context.get_dummy_value()


def _pair_slots(bits: int) -> list[int]:
    """Return where each lane's pair of coordinates is loaded, before the pairs are split.

    AVX2 shuffles quickly only within each 128-bit half of a register. So of the four halves of two
    registers, the middle two change places.
    """
    if AVX512:
        return list(range(LANES))
    per_half = 64 // bits
    halves = [divmod(lane, per_half) for lane in range(LANES)]
    return [(half & ~3 | (0, 2, 1, 3)[half & 3]) * per_half + at for half, at in halves]


@intrinsic
def gather_pairs(
    typing: TypingContext,
    points: types.Type,
    width: types.Type,
    indices: types.Type,
    at: types.Type,
    axis: types.Type,
) -> Intrinsic:
    """Return columns `axis` and `axis + 1` of `points[indices[at : at + LANES]]`, as two vectors.

    Plain loads of both coordinates at once are faster than the processor's gather instructions.
    `width` is the number of columns, which the caller may know at compile time.
    """
    vector = VectorType(points.dtype, LANES)
    slots = _pair_slots(points.dtype.bitwidth)

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        rows = _pointer(context, builder, (indices, at), values[2:4], I64(0), I64(LANES - 1))
        column = context.cast(builder, values[4], axis, types.int64)
        pair = ir.IntType(2 * points.dtype.bitwidth)
        packed = ir.Constant(ir.VectorType(pair, LANES), ir.Undefined)
        for lane in range(LANES):
            row = builder.load(builder.gep(rows, [I64(lane)]))
            row = context.cast(builder, row, indices.dtype, types.int64)
            where = values[0], builder.add(builder.mul(row, values[1]), column)
            pointer = _pointer(context, builder, (points, types.int64), where, I64(0), I64(1))
            both = builder.load(builder.bitcast(pointer, pair.as_pointer()), align=1)
            packed = builder.insert_element(packed, both, I32(slots[lane]))
        flat = ir.VectorType(context.get_value_type(points.dtype), 2 * LANES)
        packed = builder.bitcast(packed, flat)
        halves = [shuffle(builder, packed, [2 * slot + side for slot in slots]) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(vector, 2)(points, width, indices, at, axis), emit


@emits(lambda model, array, index: VectorType(array.dtype, model.lanes))
def load_like(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    model: ir.Value,
    *values: ir.Value,
) -> ir.Value:
    """load_like(model, array, index): as many elements as the vector `model` has lanes."""
    return _load(context, builder, signature.replace(args=signature.args[1:]), *values)


@emits(lambda array, row: types.none)
def prefetch_row(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    array: ir.Value,
    row: ir.Value,
) -> ir.Value:
    """prefetch_row(array, row): start fetching a row of a matrix."""
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, array)
    row_bytes = cgutils.unpack_tuple(builder, matrix.strides)[0]
    row = context.cast(builder, row, signature.args[1], types.int64)
    data = builder.bitcast(matrix.data, ir.IntType(8).as_pointer())
    first = builder.gep(data, [builder.mul(row, row_bytes)])
    with cgutils.for_range_slice(builder, I64(0), row_bytes, I64(64), I64) as (offset, _):
        line = builder.gep(first, [offset])
        call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))
    return context.get_dummy_value()


@emits(lambda array, index: types.none)
def prefetch(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    array: ir.Value,
    index: ir.Value,
) -> ir.Value:
    """prefetch(array, index): start fetching one element of a contiguous array, counted flat."""
    data = context.make_array(signature.args[0])(context, builder, array).data
    index = context.cast(builder, index, signature.args[1], types.int64)
    line = builder.bitcast(builder.gep(data, [index]), ir.IntType(8).as_pointer())
    call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))
    return context.get_dummy_value()


@emits(lambda rows, chosen, first, column, panels, lane: types.none)
def transpose_block(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, *values: ir.Value
) -> ir.Value:
    """transpose_block(rows, chosen, first, column, panels, lane), on a LANES x LANES block:

    panels[0, column + c, lane + r] = rows[chosen[first + r], column + c]
    """
    rows_type, chosen_type, _, _, panels_type, _ = signature.args
    rows, chosen, first, column, panels, lane = values
    vector = context.get_value_type(VectorType(rows_type.dtype, LANES))
    last = I64(LANES - 1)

    def address(kind: Any, array: Any, *index: Any) -> Any:
        index_type = types.UniTuple(types.int64, len(index))
        where = array, context.make_tuple(builder, index_type, index)
        pointer = _pointer(context, builder, (kind, index_type), where, I64(0), last)
        return builder.bitcast(pointer, vector.as_pointer())

    numbers = _pointer(context, builder, (chosen_type, types.int64), (chosen, first), I64(0), last)
    block = []
    for r in range(LANES):
        number = builder.load(builder.gep(numbers, [I64(r)]))
        row = context.cast(builder, number, chosen_type.dtype, types.int64)
        block.append(builder.load(address(rows_type, rows, row, column), align=1))
    # Each round exchanges one bit of the row number with the same bit of the lane number.
    for bit in (1 << place for place in range(LANES.bit_length() - 1)):
        low = [LANES + c - bit if c & bit else c for c in range(LANES)]
        high = [LANES + c if c & bit else c + bit for c in range(LANES)]
        for r in range(LANES):
            if not r & bit:
                a, b = block[r], block[r + bit]
                block[r] = shuffle(builder, a, low, b)
                block[r + bit] = shuffle(builder, a, high, b)
    for c, values_of_column in enumerate(block):
        target = address(panels_type, panels, I64(0), builder.add(column, I64(c)), lane)
        builder.store(values_of_column, target, align=1)
    return context.get_dummy_value()
