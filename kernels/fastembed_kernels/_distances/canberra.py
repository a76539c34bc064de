"""The Canberra distance with one division for two features, for processors without AVX-512.

Dividing takes most of the time there. Two terms are therefore added as fractions, whose common
denominator has the square of the data's range. That is safe only for values of moderate size.
"""

from typing import Any

import numpy as np

from .._machine.jit import Array, helper, unsigned
from .._machine.simd import AVX512, Vector, joined, like, load_like, load_quarter, magnitude
from .formulas import Canberra, Four, FourRows, Part


class ModerateCanberra(Canberra):
    """`parameter` is added to each denominator. It is lost in any but 0, and turns 0 / 0 into 0."""


def quickest_for(formula: Any, *tables: Array) -> Any:
    """Return the formula, or a quicker one that is as accurate on these prepared rows."""
    if AVX512 or type(formula) is not Canberra:
        return formula
    limits = np.finfo(tables[0].dtype)
    floor = 2 * np.sqrt(limits.smallest_normal)
    for table in tables:
        sizes = np.abs(table)
        is_tiny = (sizes > 0) & (sizes < 4 * floor / limits.eps)
        if is_tiny.any() or not sizes.max(initial=0) < np.sqrt(limits.max) / 4:
            return formula
    return ModerateCanberra(formula.factor, float(floor))


@helper
def _two_terms(a0: float, a1: float, b0: Vector, b1: Vector, floor: Vector) -> Vector:
    x0, x1 = like(b0, a0), like(b0, a1)
    d0, d1 = magnitude(x0) + (magnitude(b0) + floor), magnitude(x1) + (magnitude(b1) + floor)
    return (magnitude(x0 - b0) * d1 + magnitude(x1 - b1) * d0) / (d0 * d1)


@helper
def _to_quarter(
    formula: ModerateCanberra, A: Array, rows: FourRows, panels: Array, panel: int, first: int
) -> Four:
    model = load_quarter(panels, (panel, 0, first))
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    s0 = s1 = s2 = s3 = zero = like(model, 0.0)
    floor = like(model, formula.parameter)
    for pair in range(A.shape[1] // 2):
        f, g = unsigned(2 * pair), unsigned(2 * pair + 1)
        b = load_like(model, panels, (panel, f, first))
        c = load_like(model, panels, (panel, g, first))
        s0 += _two_terms(A[r0, f], A[r0, g], b, c, floor)
        s1 += _two_terms(A[r1, f], A[r1, g], b, c, floor)
        s2 += _two_terms(A[r2, f], A[r2, g], b, c, floor)
        s3 += _two_terms(A[r3, f], A[r3, g], b, c, floor)
    if A.shape[1] % 2:
        f = unsigned(A.shape[1] - 1)
        b = load_like(model, panels, (panel, f, first))
        s0 += _two_terms(A[r0, f], 0.0, b, zero, floor)
        s1 += _two_terms(A[r1, f], 0.0, b, zero, floor)
        s2 += _two_terms(A[r2, f], 0.0, b, zero, floor)
        s3 += _two_terms(A[r3, f], 0.0, b, zero, floor)
    return s0 * formula.factor, s1 * formula.factor, s2 * formula.factor, s3 * formula.factor


def four_moderate_rows(
    formula: ModerateCanberra, A: Array, rows: FourRows, part: Part, model: Vector
) -> Four:
    """Measure half a panel, a quarter at a time, which is what the registers can hold."""
    panels, panel, first = part
    a = _to_quarter(formula, A, rows, panels, panel, first)
    b = _to_quarter(formula, A, rows, panels, panel, first + panels.shape[2] // 4)
    return joined(a[0], b[0]), joined(a[1], b[1]), joined(a[2], b[2]), joined(a[3], b[3])
