"""Each metric as a fold over the features, written once for vectors and for scalars.

A formula is a named tuple. Its class selects the code at compile time; its fields are data.
"""

from typing import Any, NamedTuple

from .._machine.jit import chosen_by_type, helper
from .._machine.simd import (
    Vector,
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
_MOST_MULTIPLIED = 16  # up to this power, multiplying is quicker than exp and log


class Formula(NamedTuple):
    factor: float = 1.0  # multiplies the result
    power: float = 2.0  # Minkowski's p

    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        raise NotImplementedError

    def finish(self, sums: Sums) -> Vector:
        return sums[0] * self.factor


class SquaredEuclidean(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        gap = a - b
        return sums[0] + gap * gap, sums[1]


class Euclidean(SquaredEuclidean):
    def finish(self, sums: Sums) -> Vector:
        return sqrt(sums[0]) * self.factor


class CityBlock(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        return sums[0] + magnitude(a - b), sums[1]


class Chebyshev(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        return maximum(sums[0], magnitude(a - b)), sums[1]


@helper
def _raise_fraction(x: Vector, power: float) -> Vector:
    whole = int(power)
    if whole == power and whole <= _MOST_MULTIPLIED:
        result = x
        for _ in range(whole - 1):
            result = result * x
        return result
    return where(x > 0.0, exp(log(x) * power), 0.0)


class Minkowski(Formula):
    """Sums (gap / largest gap so far)**p, which cannot overflow for any p."""

    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        gap = magnitude(a - b)
        largest = sums[1]
        top = maximum(gap, largest)
        term = _raise_fraction(where(top > 0.0, minimum(gap, largest) / top, 0.0), self.power)
        return where(gap > largest, sums[0] * term + 1.0, sums[0] + term), top

    def finish(self, sums: Sums) -> Vector:
        return exp(log(maximum(sums[0], 1.0)) / self.power) * sums[1] * self.factor


class Canberra(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        share = magnitude(a - b) * reciprocal(magnitude(a) + magnitude(b))
        # 0 / 0 is NaN, which `maximum` turns into the 0 that the definition asks for.
        return sums[0] + maximum(share, 0.0), sums[1]


class BrayCurtis(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        return sums[0] + magnitude(a - b), sums[1] + magnitude(a + b)

    def finish(self, sums: Sums) -> Vector:
        return where(sums[0] > 0.0, sums[0] / sums[1], 0.0) * self.factor


class Hamming(Formula):
    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        return where(a != b, sums[0] + 1.0, sums[0]), sums[1]


class Jaccard(Formula):
    """On rows of 0 and 1."""

    def add(self, sums: Sums, a: Vector, b: Vector) -> Sums:
        return sums[0] + (a + b), sums[1] + a * b

    def finish(self, sums: Sums) -> Vector:
        either = sums[0] - sums[1]
        return where(either > 0.0, (either - sums[1]) / either, 0.0) * self.factor


@helper
def no_sums(model: Vector) -> Sums:
    return like(model, 0.0), like(model, 0.0)


def add_feature(formula: Formula, sums: Sums, a: Vector, b: Vector) -> Sums:
    return formula.add(sums, a, b)


def finish(formula: Formula, sums: Sums) -> Vector:
    return formula.finish(sums)


@chosen_by_type(add_feature)
def _add_feature(formula: Any, sums: Any, a: Any, b: Any) -> Any:
    return formula.instance_class.add


@chosen_by_type(finish)
def _finish(formula: Any, sums: Any) -> Any:
    return formula.instance_class.finish
