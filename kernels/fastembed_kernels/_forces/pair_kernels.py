"""The kernels by which points of a map attract and repel each other.

A kernel turns a squared distance into a strength, which is a force divided by the distance. For the
sums over all pairs it gives an energy too. Its class selects the code at compile time, as a
metric's formula does.
"""

from typing import NamedTuple

from numba import types

from .._machine.arrays import COINCIDENT
from .._machine.jit import Implementation, chosen_by_type, helper
from .._machine.simd import Vector, inverse_sqrt, maximum, minimum, rough_power, where

# These are UMAP's constants, from McInnes, Healy and Melville (2018).
_UMAP_SOFTENING = 1e-3
_LARGEST_FORCE = 4.0
_TOUCHING = 1e-12  # Squared distances are raised to this, so that it is safe to divide by them.


class PairKernel(NamedTuple):
    """A kernel for sums over all pairs.

    Barnes-Hut opens a cell when diagonal^2 >= theta^2 (softening + distance^2).
    """

    softening: float = 0.0

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        raise NotImplementedError


class CauchyKernel(PairKernel):
    """t-SNE's kernel has the energy w = 1 / (1 + d^2) and the repulsive strength w^2."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        w = 1.0 / (1.0 + squared)
        return w, w * w

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights / (1.0 + squared)


class SpringKernel(PairKernel):
    """SNE's edges are springs whose strength is their weight."""

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights


class LinearKernel(PairKernel):
    """Local MDS repels with the energy -d and the strength 1 / d."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return (0.0 - squared) * inverse, inverse


class CoulombKernel(PairKernel):
    """The force layout repels with the energy 1 / d and the strength 1 / d^3.

    `softening` is added to d^2 in both.
    """

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        squared = squared + self.softening
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return inverse, inverse * inverse * inverse


@helper
def _clipped(strength: Vector, squared: Vector) -> Vector:
    return minimum(strength, _LARGEST_FORCE * rough_power(squared, -0.5))


class UmapKernel(NamedTuple):
    """With q = 1 / (1 + a d^2b), an edge has the energy -log q and any other pair -log(1 - q).

    The second energy is multiplied by `gamma`. This kernel works in float32 only.
    """

    a: float
    b: float
    gamma: float

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        squared = maximum(squared, _TOUCHING)
        odds = self.a * rough_power(squared, self.b)
        return weights * _clipped(2 * self.b * odds / (squared * (1.0 + odds)), squared)

    def repulsion(self, squared: Vector) -> Vector:
        squared = maximum(squared, _TOUCHING)
        odds = self.a * rough_power(squared, self.b)
        strength = 2 * self.b * self.gamma / ((_UMAP_SOFTENING + squared) * (1.0 + odds))
        return _clipped(strength, squared)


EdgeKernel = CauchyKernel | SpringKernel | UmapKernel
CAUCHY = CauchyKernel(1.0)
SPRING = SpringKernel()


def terms_of(kernel: PairKernel, squared: Vector) -> tuple[Vector, Vector]:
    return kernel.terms(squared)


@chosen_by_type(terms_of)
def _terms_of(kernel: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.terms


def attraction_of(kernel: EdgeKernel, weights: Vector, squared: Vector) -> Vector:
    return kernel.attraction(weights, squared)


@chosen_by_type(attraction_of)
def _attraction_of(kernel: types.Type, weights: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.attraction


def repulsion_of(kernel: UmapKernel, squared: Vector) -> Vector:
    return kernel.repulsion(squared)


@chosen_by_type(repulsion_of)
def _repulsion_of(kernel: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.repulsion
