"""Metrics as folds over the features, written once for vectors and for scalars.

A formula is a named tuple. Its class selects the code at compile time; its fields are data.
"""

from typing import Any, NamedTuple, TypeAlias

from numba import types

from .._machine.jit import Array, Implementation, chosen_by_type, helper
from .._machine.simd import (
    Vector,
    arcsine,
    difference,
    exp,
    like,
    log,
    magnitude,
    maximum,
    minimum,
    reciprocal,
    sqrt,
    where,
)

Sums = tuple[Vector, Vector]
Four: TypeAlias = tuple[Vector, Vector, Vector, Vector]
FourRows: TypeAlias = tuple[int, int, int, int]
Part: TypeAlias = tuple[Array, int, int]  # the panels, a panel's number, and a first lane in it
_MOST_MULTIPLIED = 16  # Up to this power, multiplying is faster than exp and log.
_NEXT_TO_NOTHING = 1e-30
# For small t, the two logarithms of the Jensen-Shannon divergence cancel. Their series, sum t^2n /
# (n (2n - 1)), is used instead.
_SERIES_BELOW = 0.1
_DIVERGENCE_SERIES = tuple(1 / (n * (2 * n - 1)) for n in range(7, 0, -1))


class Fold(NamedTuple):
    factor: float = 1.0  # multiplies the result
    parameter: Any = 2.0  # Minkowski's p, or Canberra's weight for each column

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        raise NotImplementedError

    def finish(self, sums: Sums) -> Vector:
        return sums[0] * self.factor


class SquaredEuclidean(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        diff = a - b
        return sums[0] + diff * diff, sums[1]


class Euclidean(SquaredEuclidean):
    def finish(self, sums: Sums) -> Vector:
        return sqrt(sums[0]) * self.factor


class CityBlock(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return sums[0] + magnitude(difference(a, b)), sums[1]


class Chebyshev(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return maximum(sums[0], magnitude(difference(a, b))), sums[1]


@helper
def _raise_fraction(x: Vector, power: float) -> Vector:
    whole = int(power)
    if whole == power and whole <= _MOST_MULTIPLIED:
        result = x
        for _ in range(whole - 1):
            result = result * x
        return result
    return where(x > 0.0, exp(log(x) * power), 0.0)


class Minkowski(Fold):
    """Sums (difference / largest difference so far)**p, which cannot overflow for any p."""

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        diff = magnitude(a - b)
        largest = sums[1]
        top = maximum(diff, largest)
        term = _raise_fraction(where(top > 0.0, minimum(diff, largest) / top, 0.0), self.parameter)
        return where(diff > largest, sums[0] * term + 1.0, sums[0] + term), top

    def finish(self, sums: Sums) -> Vector:
        return exp(log(maximum(sums[0], 1.0)) / self.parameter) * sums[1] * self.factor


@helper
def _canberra_term(a: Vector, b: Vector) -> Vector:
    share = magnitude(a - b) * reciprocal(magnitude(a) + magnitude(b))
    # 0 / 0 is NaN, which `maximum` turns into the 0 that the definition asks for.
    return maximum(share, 0.0)


class Canberra(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return sums[0] + _canberra_term(a, b), sums[1]


class WeightedCanberra(Fold):
    """Scaling a column leaves its term unchanged, so the weights cannot go into the rows."""

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return sums[0] + _canberra_term(a, b) * self.parameter[column], sums[1]


class BrayCurtis(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return sums[0] + magnitude(a - b), sums[1] + magnitude(a + b)

    def finish(self, sums: Sums) -> Vector:
        return where(sums[0] > 0.0, sums[0] / sums[1], 0.0) * self.factor


class Hamming(Fold):
    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        return where(a != b, sums[0] + 1.0, sums[0]), sums[1]


class JensenShannon(Fold):
    """The Jensen-Shannon distance between rows that sum to 1.

    With t = (a - b) / (a + b), a feature adds (a + b) / 4 times (1 + t) log(1 + t) + (1 - t) log(1
    - t) to the divergence.
    """

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        mass = a + b
        t = where(mass > 0.0, magnitude(a - b) / mass, 0.0)
        by_logs = (1.0 + t) * log(1.0 + t) + where(t < 1.0, (1.0 - t) * log(1.0 - t), 0.0)
        by_series = like(t, 0.0)
        for coefficient in _DIVERGENCE_SERIES:
            by_series = (by_series + coefficient) * (t * t)
        return sums[0] + mass * where(t < _SERIES_BELOW, by_series, by_logs), sums[1]

    def finish(self, sums: Sums) -> Vector:
        return sqrt(sums[0] * 0.25) * self.factor


class JensenShannonDivergence(JensenShannon):
    def finish(self, sums: Sums) -> Vector:
        return sums[0] * 0.25 * self.factor


class Haversine(SquaredEuclidean):
    """The great-circle distance between points of the unit sphere, computed from their chord."""

    def finish(self, sums: Sums) -> Vector:
        return arcsine(minimum(sqrt(sums[0]) * 0.5, 1.0)) * (2.0 * self.factor)


class NanEuclidean(Fold):
    """The root mean square difference over the features that both rows have, or NaN if there are
    none.
    """

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        diff = a - b
        known = diff == diff
        return where(known, sums[0] + diff * diff, sums[0]), where(known, sums[1] + 1.0, sums[1])

    def finish(self, sums: Sums) -> Vector:
        return sqrt(sums[0] / sums[1]) * self.factor


class Gower(Fold):
    """Gower's distance: the mean difference, capped at 1, over the features that both rows have.

    It is NaN if there are no such features. A flag that is not set is stored as -inf, so that two
    of them have no difference, and get a negligible weight.
    """

    def add(self, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
        diff = magnitude(a - b)
        known = diff == diff
        weight = where(known, like(diff, 1.0), where(a == b, like(diff, _NEXT_TO_NOTHING), 0.0))
        return where(known, sums[0] + minimum(diff, 1.0), sums[0]), sums[1] + weight

    def finish(self, sums: Sums) -> Vector:
        return sums[0] / sums[1] * self.factor


@helper
def no_sums(model: Vector) -> Sums:
    return like(model, 0.0), like(model, 0.0)


def add_feature(formula: Fold, sums: Sums, a: Vector, b: Vector, column: int) -> Sums:
    return formula.add(sums, a, b, column)


def finish(formula: Fold, sums: Sums) -> Vector:
    return formula.finish(sums)


@chosen_by_type(add_feature)
def _add_feature(
    formula: types.Type, sums: types.Type, a: types.Type, b: types.Type, column: types.Type
) -> Implementation:
    return formula.instance_class.add


@chosen_by_type(finish)
def _finish(formula: types.Type, sums: types.Type) -> Implementation:
    return formula.instance_class.finish
