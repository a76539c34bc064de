"""The innermost step of all dense distances: four rows against one panel, for each kind of row."""

from typing import Any, TypeAlias

import numpy as np
from numba import types

from .._machine.jit import Array, Implementation, chosen_by_type, helper, unsigned
from .._machine.simd import (
    AVX512,
    MOST_LANES,
    Vector,
    add_byte_products,
    add_common_bits,
    bit_count,
    float_in,
    joined,
    like,
    load_half,
    load_like,
    load_wide,
    maximum,
    to_float,
)
from .bit_rows import BitFormula, from_counts
from .byte_rows import BYTE_TERMS, ByteFormula
from .compiled import CompiledFormula, call_on_pair, call_on_tile
from .formulas import Fold, add_feature, finish, no_sums

Formula: TypeAlias = Fold | BitFormula | ByteFormula | CompiledFormula
Four: TypeAlias = tuple[Vector, Vector, Vector, Vector]
FourRows: TypeAlias = tuple[int, int, int, int]


def distance_type(formula: Formula, rows: Array) -> Any:
    return rows.dtype if isinstance(formula, Fold) else np.asarray(formula.factor).dtype


def _add_products(formula: Formula, sums: Vector, a: Vector, b: Vector) -> Vector:
    raise NotImplementedError("only in compiled code")


@chosen_by_type(_add_products)
def _add_products_by_type(
    formula: types.Type, sums: types.Type, a: types.Type, b: types.Type
) -> Implementation:
    if issubclass(formula.instance_class, BitFormula):
        return lambda formula, sums, a, b: add_common_bits(sums, a, b)
    return lambda formula, sums, a, b: add_byte_products(sums, a, b)


@helper
def _products_from(
    formula: Formula,
    A: Array,
    rows: FourRows,
    panels: Array,
    panel: int,
    words: int,
    first: int,
    model: Vector,
) -> Four:
    """Return four rows' products with as many of a panel's points as `model` has lanes, from
    `first`.
    """
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    s0 = s1 = s2 = s3 = like(model, 0)
    for word in range(unsigned(words)):
        b = load_like(model, panels, (panel, word, first))
        s0 = _add_products(formula, s0, like(b, A[r0, word]), b)
        s1 = _add_products(formula, s1, like(b, A[r1, word]), b)
        s2 = _add_products(formula, s2, like(b, A[r2, word]), b)
        s3 = _add_products(formula, s3, like(b, A[r3, word]), b)
    return s0, s1, s2, s3


@helper
def _products(
    formula: Formula, A: Array, rows: FourRows, panels: Array, panel: int, words: int
) -> Four:
    if AVX512:
        whole = load_wide(panels, (panel, 0, 0))
        return _products_from(formula, A, rows, panels, panel, words, 0, whole)
    half = load_half(panels, (panel, 0, 0))
    a = _products_from(formula, A, rows, panels, panel, words, 0, half)
    b = _products_from(formula, A, rows, panels, panel, words, MOST_LANES, half)
    return joined(a[0], b[0]), joined(a[1], b[1]), joined(a[2], b[2]), joined(a[3], b[3])


@helper
def _bit_distance(formula: BitFormula, both: Vector, in_a: int, in_b: Vector) -> Vector:
    model = formula.factor
    return from_counts(formula, to_float(both, model), to_float(in_a, model), to_float(in_b, model))


def _four_bit_rows(
    formula: BitFormula, A: Array, rows: FourRows, panels: Array, panel: int
) -> Four:
    words = A.shape[1] - 1
    both = _products(formula, A, rows, panels, panel, words)
    counts = load_wide(panels, (panel, words, 0))
    return (
        _bit_distance(formula, both[0], A[rows[0], words], counts),
        _bit_distance(formula, both[1], A[rows[1], words], counts),
        _bit_distance(formula, both[2], A[rows[2], words], counts),
        _bit_distance(formula, both[3], A[rows[3], words], counts),
    )


@helper
def _byte_distance(products: Vector, A: Array, row: int, panels: Array, panel: int) -> Vector:
    """Turn products of bytes into squared distances. The arithmetic is symmetric."""
    i, at = unsigned(row), unsigned(A.shape[1] - BYTE_TERMS)
    squares = float_in(load_wide(panels, (panel, at, 0))) + float_in(A[i, at])
    steps = float_in(load_wide(panels, (panel, at + 1, 0))) * float_in(A[i, at + unsigned(1)])
    offsets = float_in(load_wide(panels, (panel, at + 2, 0))) + float_in(A[i, at + unsigned(2)])
    return maximum(squares - 2.0 * steps * (to_float(products, np.float32(0)) - offsets), 0.0)


def _four_byte_rows(
    formula: ByteFormula, A: Array, rows: FourRows, panels: Array, panel: int
) -> Four:
    products = _products(formula, A, rows, panels, panel, A.shape[1] - BYTE_TERMS)
    return (
        _byte_distance(products[0], A, rows[0], panels, panel),
        _byte_distance(products[1], A, rows[1], panels, panel),
        _byte_distance(products[2], A, rows[2], panels, panel),
        _byte_distance(products[3], A, rows[3], panels, panel),
    )


@helper
def _folded_from(
    formula: Fold, A: Array, rows: FourRows, panels: Array, panel: int, first: int, model: Vector
) -> Four:
    """Return four rows' distances to as many of a panel's points as `model` has lanes, from
    `first`.
    """
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    s0 = s1 = s2 = s3 = no_sums(model)
    for feature in range(A.shape[1]):
        b = load_like(model, panels, (panel, feature, first))
        s0 = add_feature(formula, s0, like(b, A[r0, feature]), b, feature)
        s1 = add_feature(formula, s1, like(b, A[r1, feature]), b, feature)
        s2 = add_feature(formula, s2, like(b, A[r2, feature]), b, feature)
        s3 = add_feature(formula, s3, like(b, A[r3, feature]), b, feature)
    return finish(formula, s0), finish(formula, s1), finish(formula, s2), finish(formula, s3)


def _four_folded(formula: Fold, A: Array, rows: FourRows, panels: Array, panel: int) -> Four:
    if AVX512:
        return _folded_from(formula, A, rows, panels, panel, 0, load_wide(panels, (panel, 0, 0)))
    # The sums for a whole panel would fill all of AVX2's registers.
    half = load_half(panels, (panel, 0, 0))
    a = _folded_from(formula, A, rows, panels, panel, 0, half)
    b = _folded_from(formula, A, rows, panels, panel, panels.shape[2] // 2, half)
    return joined(a[0], b[0]), joined(a[1], b[1]), joined(a[2], b[2]), joined(a[3], b[3])


def four_rows(formula: Formula, A: Array, rows: FourRows, panels: Array, panel: int) -> Four:
    """Return the distances from four rows of A to the points of one panel."""
    raise NotImplementedError("only in compiled code")


@chosen_by_type(four_rows)
def _four_rows(
    formula: types.Type, A: types.Type, rows: types.Type, panels: types.Type, panel: types.Type
) -> Implementation:
    if issubclass(formula.instance_class, Fold):
        return _four_folded
    if formula.instance_class is CompiledFormula:
        return lambda formula, A, rows, panels, panel: call_on_tile(formula, A, rows, panels, panel)
    return _four_bit_rows if issubclass(formula.instance_class, BitFormula) else _four_byte_rows


def _one_folded(formula: Fold, A: Array, i: int, B: Array, j: int) -> float:
    sums = no_sums(0.0)
    for feature in range(A.shape[1]):
        sums = add_feature(
            formula, sums, np.float64(A[i, feature]), np.float64(B[j, feature]), feature
        )
    return finish(formula, sums)


def _one_bit_pair(formula: BitFormula, A: Array, i: int, B: Array, j: int) -> float:
    words = A.shape[1] - 1
    both = 0
    for word in range(words):
        both += bit_count(np.int64(np.uint32(A[i, word] & B[j, word])))
    return from_counts(formula, np.float64(both), np.float64(A[i, words]), np.float64(B[j, words]))


def one_pair(formula: Formula, A: Array, i: int, B: Array, j: int) -> float:
    """Return the distance from A[i] to B[j], in float64."""
    raise NotImplementedError("only in compiled code")


@chosen_by_type(one_pair)
def _one_pair(
    formula: types.Type, A: types.Type, i: types.Type, B: types.Type, j: types.Type
) -> Implementation:
    if formula.instance_class is CompiledFormula:
        return lambda formula, A, i, B, j: np.float64(call_on_pair(formula, A, i, B, j))
    return _one_folded if issubclass(formula.instance_class, Fold) else _one_bit_pair
