"""The least inner product that a row must have with a query to lie within a given distance."""

from typing import Any

import numpy as np
from numba import types

from .._distances.bit_rows import BitFormula
from .._distances.formulas import Euclidean, SquaredEuclidean
from .._distances.tiles import Formula
from .._machine.jit import Implementation, chosen_by_type


def least_product(formula: Formula, own: float, limit: float) -> tuple[float, float]:
    """Return (a, b) such that a row within `limit` has an inner product >= a + b |row|^2."""
    raise NotImplementedError("only in compiled code")


def _for_squared(formula: Any, own: float, limit: float) -> tuple[float, float]:
    return (own - limit / formula.factor) / 2, 0.5


def _for_euclidean(formula: Any, own: float, limit: float) -> tuple[float, float]:
    return (own - (limit / formula.factor) ** 2) / 2, 0.5


def _for_bits(formula: Any, own: float, limit: float) -> tuple[float, float]:
    # The condition top - limit * bottom <= 0 is linear in the counts, and the differing bits number
    # own + |row|^2 - 2 both.
    ratio = limit / formula.factor
    differ = formula.top[0] - ratio * formula.bottom[0]
    both = formula.top[1] - ratio * formula.bottom[1]
    constant = (formula.top[2] - ratio * formula.bottom[2]) * formula.columns
    weight = 2 * differ - both
    if not weight > 0:
        return -np.inf, 0.0
    return (differ * own + constant) / weight, differ / weight


@chosen_by_type(least_product)
def _least_product_by_type(
    formula: types.Type, own: types.Type, limit: types.Type
) -> Implementation:
    if issubclass(formula.instance_class, BitFormula):
        return _for_bits
    return _for_euclidean if issubclass(formula.instance_class, Euclidean) else _for_squared


def has_product_bound(formula: Formula) -> bool:
    return type(formula) in (SquaredEuclidean, Euclidean, BitFormula)
