"""The kernels by which points of a map attract and repel each other.

A kernel turns a squared distance into a strength, which is a force divided by the distance. For the
sums over all pairs it gives an energy too. Its class selects the code at compile time, as a
metric's formula does.
"""

import numbers
from typing import NamedTuple

from numba import types

from .._machine.arrays import COINCIDENT
from .._machine.jit import Implementation, chosen_by_type, helper
from .._machine.simd import Vector, exp, inverse_sqrt, log, maximum, minimum, rough_power, where

# These are UMAP's constants, from McInnes, Healy and Melville (2018).
_UMAP_SOFTENING = 1e-3
_LARGEST_FORCE = 4.0
_TOUCHING = 1e-12  # Squared distances are raised to this, so that it is safe to divide by them.
# Beyond these degrees of freedom, the kernel is nearly flat, or is a Gaussian in all but its cost.
_LEAST_DOF = 0.01
_MOST_DOF = 1000.0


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

    def log_ratio(self, p: Vector, squared: Vector) -> Vector:
        return log(p * (1.0 + squared))

    @property
    def dof(self) -> float:
        return 1.0


class StudentKernel(NamedTuple):
    """t-SNE's kernel with other tails, w = (1 + d^2 / dof)^-dof (Kobak et al., 2019).

    An edge attracts with the strength w^(1 / dof), and a pair repels with w^(1 + 1 / dof).
    """

    softening: float  # as in `PairKernel`
    dof: float

    def terms(self, squared: Vector) -> tuple[Vector, Vector]:
        base = 1.0 + squared * (1 / self.dof)
        w = exp(log(base) * -self.dof)
        return w, w / base

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights / (1.0 + squared * (1 / self.dof))

    def log_ratio(self, p: Vector, squared: Vector) -> Vector:
        return log(p) + log(1.0 + squared * (1 / self.dof)) * self.dof


class SpringKernel(PairKernel):
    """SNE's edges are springs whose strength is their weight."""

    def attraction(self, weights: Vector, squared: Vector) -> Vector:
        return weights

    def log_ratio(self, p: Vector, squared: Vector) -> Vector:
        return log(p) + squared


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


TsneKernel = CauchyKernel | StudentKernel
FieldKernel = PairKernel | StudentKernel
EdgeKernel = TsneKernel | SpringKernel | UmapKernel
CAUCHY = CauchyKernel(1.0)
SPRING = SpringKernel()


def tsne_kernel(dof: float) -> TsneKernel:
    """Check the degrees of freedom, and return the kernel that has them."""
    if not isinstance(dof, numbers.Real) or not _LEAST_DOF <= float(dof) <= _MOST_DOF:
        raise ValueError(
            f"dof must be a number from {_LEAST_DOF:g} to {_MOST_DOF:g}, and is usually 1; "
            f"got {dof!r}."
        )
    return CAUCHY if dof == 1 else StudentKernel(min(float(dof), 1.0), float(dof))


def terms_of(kernel: FieldKernel, squared: Vector) -> tuple[Vector, Vector]:
    return kernel.terms(squared)


@chosen_by_type(terms_of)
def _terms_of(kernel: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.terms


def attraction_of(kernel: EdgeKernel, weights: Vector, squared: Vector) -> Vector:
    return kernel.attraction(weights, squared)


@chosen_by_type(attraction_of)
def _attraction_of(kernel: types.Type, weights: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.attraction


def log_ratio_of(kernel: TsneKernel | SpringKernel, p: Vector, squared: Vector) -> Vector:
    """Return log(p / w), where w is the kernel's similarity."""
    return kernel.log_ratio(p, squared)


@chosen_by_type(log_ratio_of)
def _log_ratio_of(kernel: types.Type, p: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.log_ratio


def repulsion_of(kernel: UmapKernel, squared: Vector) -> Vector:
    return kernel.repulsion(squared)


@chosen_by_type(repulsion_of)
def _repulsion_of(kernel: types.Type, squared: types.Type) -> Implementation:
    return kernel.instance_class.repulsion
