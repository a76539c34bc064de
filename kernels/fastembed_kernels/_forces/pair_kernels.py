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


class Law(NamedTuple):
    """A cell is opened when its diagonal^2 >= theta^2 (softening + distance^2)."""

    softening: float = 0.0

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        raise NotImplementedError


class CauchyLaw(Law):
    """t-SNE: energy w = 1 / (1 + d^2), strength w^2."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        w = 1.0 / (1.0 + squared)
        return w, w * w

    def pull(self, weights: Vector, squared: Vector) -> Vector:
        return weights / (1.0 + squared)


class SpringLaw(Law):
    """SNE's edges, whose strength is their weight. Their sum is a product with the Laplacian."""

    def pull(self, weights: Vector, squared: Vector) -> Vector:
        return weights


class LinearLaw(Law):
    """Local MDS: energy -d, strength 1 / d."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return (0.0 - squared) * inverse, inverse


class CoulombLaw(Law):
    """Force layout: energy 1 / d, strength 1 / d^3, with `softening` added to d^2."""

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        squared = squared + self.softening
        inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
        return inverse, inverse * inverse * inverse


@helper
def _clipped(strength: Vector, squared: Vector) -> Vector:
    return minimum(strength, _LARGEST_FORCE * rough_power(squared, -0.5))


class UmapLaw(NamedTuple):
    """With q = 1 / (1 + a d^2b), an edge has the energy -log q and any other pair -log(1 - q).

    The second is multiplied by `repulsion`. For float32 only.
    """

    a: float
    b: float
    repulsion: float

    def pull(self, weights: Vector, squared: Vector) -> Vector:
        squared = maximum(squared, _TOUCHING)
        odds = self.a * rough_power(squared, self.b)
        return weights * _clipped(2 * self.b * odds / (squared * (1.0 + odds)), squared)

    def push(self, squared: Vector) -> Vector:
        squared = maximum(squared, _TOUCHING)
        odds = self.a * rough_power(squared, self.b)
        strength = 2 * self.b * self.repulsion / ((_UMAP_SOFTENING + squared) * (1.0 + odds))
        return _clipped(strength, squared)


EdgeLaw = CauchyLaw | SpringLaw | UmapLaw
CAUCHY = CauchyLaw(1.0)
SPRING = SpringLaw()


def terms_of(law: Law, squared: Vector) -> tuple[Vector, Vector]:
    return law.terms(squared)


@chosen_by_type(terms_of)
def _terms_of(law: Any, squared: Any) -> Any:
    return law.instance_class.terms


def pull_of(law: EdgeLaw, weights: Vector, squared: Vector) -> Vector:
    return law.pull(weights, squared)


@chosen_by_type(pull_of)
def _pull_of(law: Any, weights: Any, squared: Any) -> Any:
    return law.instance_class.pull


def push_of(law: UmapLaw, squared: Vector) -> Vector:
    return law.push(squared)


@chosen_by_type(push_of)
def _push_of(law: Any, squared: Any) -> Any:
    return law.instance_class.push
