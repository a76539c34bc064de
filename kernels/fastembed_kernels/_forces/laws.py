"""How map points repel each other.

A law turns a squared distance into an energy and a strength. Its class selects the code at compile
time, as a metric's formula does.
"""

from typing import Any, NamedTuple

from .._machine.arrays import COINCIDENT
from .._machine.jit import chosen_by_type
from .._machine.simd import Vector, inverse_sqrt, where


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


CAUCHY = CauchyLaw(1.0)


def terms_of(law: Law, squared: Vector) -> tuple[Vector, Vector]:
    return law.terms(squared)


@chosen_by_type(terms_of)
def _terms_of(law: Any, squared: Any) -> Any:
    return law.instance_class.terms
