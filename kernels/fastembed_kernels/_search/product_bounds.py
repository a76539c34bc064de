"""From a limit on the distance to the least inner product that a row within it must have."""

from typing import Any

import numpy as np

from .._distances.bit_rows import BitFormula
from .._distances.formulas import Euclidean, SquaredEuclidean
from .._distances.tiles import Formula
from .._machine.jit import chosen_by_type


def least_product(formula: Formula, own: float, limit: float) -> tuple[float, float]:
    """(a, b) such that a row within `limit` has a product of at least a + b |row|^2."""
    raise NotImplementedError("only in compiled code")


def _for_squared(formula: Any, own: float, limit: float) -> tuple[float, float]:
    return (own - limit / formula.factor) / 2, 0.5


def _for_euclidean(formula: Any, own: float, limit: float) -> tuple[float, float]:
    return (own - (limit / formula.factor) ** 2) / 2, 0.5


def _for_bits(formula: Any, own: float, limit: float) -> tuple[float, float]:
    # top - limit * bottom <= 0 is linear in the counts, and differ = own + |row|^2 - 2 both.
    ratio = limit / formula.factor
    differ = formula.top[0] - ratio * formula.bottom[0]
    both = formula.top[1] - ratio * formula.bottom[1]
    constant = (formula.top[2] - ratio * formula.bottom[2]) * formula.columns
    weight = 2 * differ - both
    if not weight > 0:
        return -np.inf, 0.0
    return (differ * own + constant) / weight, differ / weight


@chosen_by_type(least_product)
def _least_product_by_type(formula: Any, own: Any, limit: Any) -> Any:
    if issubclass(formula.instance_class, BitFormula):
        return _for_bits
    return _for_euclidean if issubclass(formula.instance_class, Euclidean) else _for_squared


def has_product_bound(formula: Formula) -> bool:
    return type(formula) in (SquaredEuclidean, Euclidean, BitFormula)
