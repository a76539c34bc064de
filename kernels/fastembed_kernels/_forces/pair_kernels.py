"""How map points repel each other, and how edges pull them together.

A law turns a squared distance into a strength, which is a force divided by the distance, and for
the sums over all pairs into an energy too. Its class selects the code at compile time, as a
metric's formula does.
"""

from typing import Any, NamedTuple

from .._machine.arrays import COINCIDENT
from .._machine.jit import chosen_by_type, helper
from .._machine.simd import Vector, inverse_sqrt, maximum, minimum, rough_power, where

# UMAP's, as in McInnes, Healy and Melville (2018) and their implementation.
_UMAP_SOFTENING = 1e-3
_LARGEST_FORCE = 4.0
_TOUCHING = 1e-12  # the least squared distance, by which it is safe to divide


class PairKernel(NamedTuple):
    """A cell is opened when its diagonal^2 >= theta^2 (softening + distance^2)."""

    softening: float = 0.0

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        raise NotImplementedError


class CauchyKernel(PairKernel):
    """t-SNE: energy w = 1 / (1 + d^2), strength w^2."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        w = 1.0 / (1.0 + squared)
        return w, w * w

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights / (1.0 + squared)


class SpringKernel(PairKernel):
    """SNE's edges, whose strength is their weight. Their sum is a product with the Laplacian."""

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights


class LinearKernel(PairKernel):
    """Local MDS: energy -d, strength 1 / d."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return (0.0 - squared) * inverse, inverse


class CoulombKernel(PairKernel):
    """Force layout: energy 1 / d, strength 1 / d^3, with `softening` added to d^2."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        squared = squared + self.softening
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return inverse, inverse * inverse * inverse


@helper
def _clipped(strength: Vector, squared: Vector) -> Vector:
    return minimum(strength, _LARGEST_FORCE * rough_power(squared, -0.5))


class UmapKernel(NamedTuple):
    """With q = 1 / (1 + a d^2b), an edge has the energy -log q and any other pair -log(1 - q).

    The second is multiplied by `gamma`. For float32 only.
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
def _terms_of(kernel: Any, squared: Any) -> Any:
    return kernel.instance_class.terms


def attraction_of(kernel: EdgeKernel, weights: Vector, squared: Vector) -> Vector:
    return kernel.attraction(weights, squared)


@chosen_by_type(attraction_of)
def _attraction_of(kernel: Any, weights: Any, squared: Any) -> Any:
    return kernel.instance_class.attraction


def repulsion_of(kernel: UmapKernel, squared: Vector) -> Vector:
    return kernel.repulsion(squared)


@chosen_by_type(repulsion_of)
def _repulsion_of(kernel: Any, squared: Any) -> Any:
    return kernel.instance_class.repulsion
