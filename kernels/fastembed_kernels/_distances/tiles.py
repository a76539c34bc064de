"""The innermost step of all dense distances: four rows against one panel, for each kind of row."""

from typing import Any, TypeAlias

import numpy as np
from numba import types

from .._machine.jit import Array, Implementation, chosen_by_type, helper, unsigned
from .._machine.simd import (
    AVX512,
    Vector,
    add_byte_products,
    add_common_bits,
    add_halves,
    bit_count,
    bits,
    both_halves,
    byte_pairs,
    float_in,
    joined,
    like,
    load_half,
    load_like,
    load_wide,
    maximum,
    to_float,
    truncated,
)
from .bit_rows import BitFormula, from_counts
from .byte_rows import BYTE_TERMS, MOST_HALF_SUM, RUN_WORDS, ByteFormula, words_and_runs
from .canberra import ModerateCanberra, four_moderate_rows
from .compiled import CompiledFormula, call_on_pair, call_on_tile
from .formulas import Fold, Four, FourRows, Part, add_feature, finish, no_sums

Formula: TypeAlias = Fold | BitFormula | ByteFormula | CompiledFormula
EVERY_LANE = -1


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
def _products(
    formula: Formula, A: Array, rows: FourRows, part: Part, model: Vector, words: int
) -> Four:
    panels, panel, first = part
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
def _fits_halves(A: Array, rows: FourRows, part: Part, model: Vector) -> bool:
    panels, panel, first = part
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    at = unsigned(A.shape[1] - BYTE_TERMS - 1)
    norm = float_in(max(A[r0, at], A[r1, at], A[r2, at], A[r3, at]))
    return not bits(float_in(load_like(model, panels, (panel, at, first))) * norm > MOST_HALF_SUM)


@helper
def _products_in_runs(A: Array, rows: FourRows, part: Part, model: Vector) -> Four:
    """Sum the products of bytes in 16 bits, as `byte_rows` explains."""
    panels, panel, first = part
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    words, runs = words_and_runs(A)
    last = unsigned(A.shape[1] - 1)
    c = truncated(float_in(load_like(model, panels, (panel, last, first))))
    s0, s1 = c + truncated(float_in(A[r0, last])), c + truncated(float_in(A[r1, last]))
    s2, s3 = c + truncated(float_in(A[r2, last])), c + truncated(float_in(A[r3, last]))
    for run in range(runs):
        at = unsigned(words + run)
        b = load_like(model, panels, (panel, at, first))
        h0, h1 = add_halves(b, like(b, A[r0, at])), add_halves(b, like(b, A[r1, at]))
        h2, h3 = add_halves(b, like(b, A[r2, at])), add_halves(b, like(b, A[r3, at]))
        for word in range(unsigned(run * RUN_WORDS), unsigned(min((run + 1) * RUN_WORDS, words))):
            b = load_like(model, panels, (panel, word, first))
            h0 = add_halves(h0, byte_pairs(like(b, A[r0, word]), b))
            h1 = add_halves(h1, byte_pairs(like(b, A[r1, word]), b))
            h2 = add_halves(h2, byte_pairs(like(b, A[r2, word]), b))
            h3 = add_halves(h3, byte_pairs(like(b, A[r3, word]), b))
        s0, s1 = s0 + both_halves(h0), s1 + both_halves(h1)
        s2, s3 = s2 + both_halves(h2), s3 + both_halves(h3)
    return s0, s1, s2, s3


@helper
def _bit_distance(formula: BitFormula, both: Vector, in_a: int, in_b: Vector) -> Vector:
    model = formula.factor
    return from_counts(formula, to_float(both, model), to_float(in_a, model), to_float(in_b, model))


def _four_bit_rows(
    formula: BitFormula, A: Array, rows: FourRows, part: Part, model: Vector
) -> Four:
    panels, panel, first = part
    words = A.shape[1] - 1
    both = _products(formula, A, rows, part, model, words)
    counts = load_like(model, panels, (panel, words, first))
    return (
        _bit_distance(formula, both[0], A[rows[0], words], counts),
        _bit_distance(formula, both[1], A[rows[1], words], counts),
        _bit_distance(formula, both[2], A[rows[2], words], counts),
        _bit_distance(formula, both[3], A[rows[3], words], counts),
    )


@helper
def _byte_distance(products: Vector, A: Array, row: int, part: Part) -> Vector:
    """Turn products of bytes into squared distances. The arithmetic is symmetric."""
    panels, panel, first = part
    i, at = unsigned(row), unsigned(A.shape[1] - BYTE_TERMS)
    squares = float_in(load_like(products, panels, (panel, at, first)))
    steps = float_in(load_like(products, panels, (panel, at + 1, first)))
    offsets = float_in(load_like(products, panels, (panel, at + 2, first)))
    squares += float_in(A[i, at])
    steps *= float_in(A[i, at + unsigned(1)])
    offsets += float_in(A[i, at + unsigned(2)])
    return maximum(squares - 2.0 * steps * (to_float(products, np.float32(0)) - offsets), 0.0)


def _four_byte_rows(
    formula: ByteFormula, A: Array, rows: FourRows, part: Part, model: Vector
) -> Four:
    words, runs = words_and_runs(A)
    if AVX512:
        products = _products(formula, A, rows, part, model, words)
    elif runs and _fits_halves(A, rows, part, model):
        products = _products_in_runs(A, rows, part, model)
    else:
        products = _products(formula, A, rows, part, model, words)
    return (
        _byte_distance(products[0], A, rows[0], part),
        _byte_distance(products[1], A, rows[1], part),
        _byte_distance(products[2], A, rows[2], part),
        _byte_distance(products[3], A, rows[3], part),
    )


def _four_folded(formula: Fold, A: Array, rows: FourRows, part: Part, model: Vector) -> Four:
    panels, panel, first = part
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    s0 = s1 = s2 = s3 = no_sums(model)
    for feature in range(A.shape[1]):
        b = load_like(model, panels, (panel, feature, first))
        s0 = add_feature(formula, s0, like(b, A[r0, feature]), b, feature)
        s1 = add_feature(formula, s1, like(b, A[r1, feature]), b, feature)
        s2 = add_feature(formula, s2, like(b, A[r2, feature]), b, feature)
        s3 = add_feature(formula, s3, like(b, A[r3, feature]), b, feature)
    return finish(formula, s0), finish(formula, s1), finish(formula, s2), finish(formula, s3)


def _to_part(formula: Formula, A: Array, rows: FourRows, part: Part, model: Vector) -> Four:
    """Return four rows' distances to as many of a panel's points as `model` has lanes."""
    raise NotImplementedError("only in compiled code")


@chosen_by_type(_to_part)
def _to_part_by_type(
    formula: types.Type, A: types.Type, rows: types.Type, part: types.Type, model: types.Type
) -> Implementation:
    if issubclass(formula.instance_class, Fold):
        return four_moderate_rows if formula.instance_class is ModerateCanberra else _four_folded
    return _four_bit_rows if issubclass(formula.instance_class, BitFormula) else _four_byte_rows


def _at_once(
    formula: Formula, A: Array, rows: FourRows, panels: Array, panel: int, wanted: int
) -> Four:
    return _to_part(formula, A, rows, (panels, panel, 0), load_wide(panels, (panel, 0, 0)))


def _by_halves(
    formula: Formula, A: Array, rows: FourRows, panels: Array, panel: int, wanted: int
) -> Four:
    """Measure half a panel at a time, since the sums for a whole one would fill all registers."""
    model, half = load_half(panels, (panel, 0, 0)), panels.shape[2] // 2
    start = 0 if wanted & (1 << half) - 1 else half
    a = b = _to_part(formula, A, rows, (panels, panel, start), model)
    if start == 0 and wanted >> half:
        b = _to_part(formula, A, rows, (panels, panel, half), model)
    return joined(a[0], b[0]), joined(a[1], b[1]), joined(a[2], b[2]), joined(a[3], b[3])


def _by_function(
    formula: CompiledFormula, A: Array, rows: FourRows, panels: Array, panel: int, wanted: int
) -> Four:
    return call_on_tile(formula, A, rows, panels, panel)


def four_rows(
    formula: Formula, A: Array, rows: FourRows, panels: Array, panel: int, wanted: int
) -> Four:
    """Return the distances from four rows of A to the points of one panel.

    `wanted` has a bit for each lane that the caller reads. The other lanes may hold anything.
    """
    raise NotImplementedError("only in compiled code")


@chosen_by_type(four_rows)
def _four_rows(
    formula: types.Type,
    A: types.Type,
    rows: types.Type,
    panels: types.Type,
    panel: types.Type,
    wanted: types.Type,
) -> Implementation:
    if formula.instance_class is CompiledFormula:
        return _by_function
    return _at_once if AVX512 else _by_halves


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
