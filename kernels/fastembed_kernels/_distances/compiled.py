"""Distances by a user's Numba function, which the kernels call through a function pointer.

A kernel that took the function as an argument would be compiled anew for each function, and could
not be cached. Instead the function is wrapped in a small C callback of a fixed signature, and the
kernels are given the callback's address as data.
"""

import functools
import inspect
import operator
import pickle
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.errors import NumbaError
from numba.core.typing import Signature
from numba.extending import intrinsic, is_jitted

from .._machine.jit import Implementation, Intrinsic, TypingContext, chosen_by_type
from .._machine.simd import WIDE_BYTES, VectorType

_I64 = ir.IntType(64)
_ROUNDING = 1e-6  # how far below 0 a formula such as 1 - cosine can fall in float32


class CompiledFormula(NamedTuple):
    factor: Any  # multiplies the result; its type is that of the rows
    address: int  # of a `callback` for rows of that type


def _distance_in(result: Any) -> Any:
    raise NotImplementedError("only in compiled code")


@chosen_by_type(_distance_in)
def _distance_by_type(result: types.Type) -> Implementation:
    """A metric written for umap-learn may return the distance and its gradient."""
    if isinstance(result, types.BaseTuple):
        return lambda result: result[0]
    return lambda result: result


def _compile(function: Any, extra: tuple[Any, ...], dtype: str, takes: Any) -> Any:
    """Wrap a function whose rows have the type `takes`, for kernels whose rows have `dtype`."""
    floats, taken = (types.CPointer(numba.from_dtype(np.dtype(each))) for each in (dtype, takes))
    whole = types.int64

    @numba.njit
    def guarded(a: Any, b: Any) -> float:
        # An exception cannot pass through a C callback. The caller reports NaN as an error.
        try:
            distance = np.float64(_distance_in(function(*operator.add((a, b), extra))))
        except Exception:
            return np.nan
        return 0.0 if -_ROUNDING < distance <= 0 else distance

    @numba.njit((taken, whole, whole, whole, types.float64, floats))
    def all_pairs(own: Any, count: int, width: int, columns: int, factor: float, out: Any) -> None:
        # Rows of an array over a bare pointer have no reference counts, which are atomic and slow.
        table = numba.carray(own, (count + width, columns))
        for r in range(count):
            for j in range(width):
                out[r * width + j] = factor * guarded(table[r], table[count + j])

    def measure(
        A: Any, rows: Any, count: int, B: Any, width: int, columns: int, factor: float, out: Any
    ) -> None:
        """Set out[r * width + j] = factor * function(A[rows[r]], B[:, j]), for all r and j."""
        own = np.empty((count + width, columns), takes)
        for r in range(count):
            for column in range(columns):
                own[r, column] = A[rows[r] * columns + column]
        for j in range(width):
            for column in range(columns):
                own[count + j, column] = B[column * width + j]
        all_pairs(own.ctypes, count, width, columns, factor, out)

    arguments = floats, types.CPointer(whole), whole, floats, whole, whole, types.float64, floats
    return numba.cfunc(types.void(*arguments))(measure)


@functools.lru_cache(maxsize=16)
def _cached_callback(function: Any, pickled_arguments: bytes, dtype: str) -> Any:
    extra = pickle.loads(pickled_arguments)
    # An explicit signature may fix the type.
    for takes in (np.dtype(dtype).type, np.float64, np.float32):
        try:
            return _compile(function, extra, dtype, takes)
        except NumbaError:
            continue
    return None


def callback(function: Callable[..., Any], params: dict[str, Any], dtype: str) -> Any:
    """Return a C callback for `function(a, b, **params)`, or None if only Python can call it.

    The callback's address is valid only while the returned object is alive.
    """
    # Numba's default threading layer aborts when two of our threads enter a parallel function.
    if not is_jitted(function) or function.targetoptions.get("parallel"):  # type: ignore[attr-defined]
        return None
    try:
        bound = inspect.signature(function).bind(None, None, **params)
        bound.apply_defaults()
        arguments = pickle.dumps(bound.args[2:])
    except (TypeError, AttributeError, pickle.PicklingError):
        return None
    return _cached_callback(function, arguments, dtype)


def _emit_call(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    rows: list[Any],
    width: int,
) -> ir.Value:
    """Call the callback on some rows of A and on B[index]. Returns a pointer to the distances."""
    formula_type, A_type, _, B_type, index_type = signature.args
    formula, A, _, B, index = values
    A = context.make_array(A_type)(context, builder, A)
    B = context.make_array(B_type)(context, builder, B)
    columns = builder.extract_value(A.shape, 1)
    index = context.cast(builder, index, index_type, types.int64)
    points = builder.gep(B.data, [builder.mul(index, builder.mul(columns, _I64(width)))])
    numbers = cgutils.alloca_once(builder, _I64, len(rows))
    for at, row in enumerate(rows):
        builder.store(row, builder.gep(numbers, [_I64(at)]))
    out = cgutils.alloca_once(builder, context.get_value_type(A_type.dtype), len(rows) * width)
    factor, address = cgutils.unpack_tuple(builder, formula)
    factor = context.cast(builder, factor, formula_type[0], types.float64)
    arguments = [A.data, numbers, _I64(len(rows)), points, _I64(width), columns, factor, out]
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)
    return out


def _suit(formula: Any, *arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == formula[0] for array in arrays)


@intrinsic
def call_on_tile(
    typing: TypingContext,
    formula: types.Type,
    A: types.Type,
    rows: types.Type,
    panels: types.Type,
    panel: types.Type,
) -> Intrinsic | None:
    """Return the distances from some rows of A to the points of a panel, as a vector per row."""
    vector = VectorType(A.dtype, WIDE_BYTES * 8 // A.dtype.bitwidth)

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        parts = zip(cgutils.unpack_tuple(builder, values[2]), signature.args[2])
        numbers = [context.cast(builder, row, kind, types.int64) for row, kind in parts]
        out = _emit_call(context, builder, signature, values, numbers, vector.lanes)
        out = builder.bitcast(out, context.get_value_type(vector).as_pointer())
        found = [builder.load(builder.gep(out, [_I64(r)]), align=1) for r in range(len(numbers))]
        return context.make_tuple(builder, signature.return_type, found)

    if not _suit(formula, A, panels):
        return None
    return types.UniTuple(vector, len(rows))(formula, A, rows, panels, panel), emit


@intrinsic
def call_on_pair(
    typing: TypingContext,
    formula: types.Type,
    A: types.Type,
    i: types.Type,
    B: types.Type,
    j: types.Type,
) -> Intrinsic | None:
    """Return the distance from A[i] to B[j]."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        row = context.cast(builder, values[2], signature.args[2], types.int64)
        return builder.load(_emit_call(context, builder, signature, values, [row], 1))

    return (A.dtype(formula, A, i, B, j), emit) if _suit(formula, A, B) else None
