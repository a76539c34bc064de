"""What an optimiser obeys besides its own loss: extra gradient terms, and rows that stay fixed.

A term gives the gradient of a penalty for each row, in units in which the weights of a row's edges
sum to 1 on average. One strength therefore suits any number of rows and of neighbours.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._types import Array

# A stiffer spring than the edges themselves would make gradient descent oscillate.
_MOST_STIFFNESS = 1.0
# Springs to a reference lose this share of their strength by the end. They put the clusters in
# place while the map expands, and then leave the rows free to find their neighbours.
_RELAXATION = 0.85
_CLOSE_MISFIT = 3.0  # Below this misfit the springs become linear. The kernel's width is 1.


class Term(Protocol):
    def gradient(self, Y: Array, progress: float) -> Array:
        """Return a new float32 array of the shape of Y.

        `progress` is the share of the last phase that is done. It is 1 throughout a refit.
        """

    def reordered(self, order: Array) -> Self:
        """Return the term for a map whose row i is the present row order[i]."""


@dataclass(eq=False)
class Springs:
    """A spring from each row to a place of its own."""

    places: Array
    stiffness: Array  # of the same shape

    @classmethod
    def holding(cls, places: Array, held: Array, strength: float) -> Self:
        """Tie the rows of a mask to their places.

        The penalty is relative to the map's radius, so a strength limits the shift to about the
        same share of any map.
        """
        offsets = places[held] - np.median(places[held], axis=0)
        squared_radius = float(np.median(np.einsum("ij,ij->i", offsets, offsets)))
        stiffness = np.zeros(places.shape, np.float32)
        stiffness[held] = min(strength / (squared_radius + 1), _MOST_STIFFNESS)
        return cls(np.ascontiguousarray(places, np.float32), stiffness)

    def gradient(self, Y: Array, progress: float) -> Array:
        return self.stiffness * (Y - self.places)

    def reordered(self, order: Array) -> Self:
        return type(self)(self.places.take(order, axis=0), self.stiffness.take(order, axis=0))


@dataclass(eq=False)
class ShapeSprings:
    """Springs to a reference that is shifted and resized to follow the map.

    With Y the centred map, R the centred reference of norm 1 and c the cosine between them, the
    gradient points along c Y - |Y| R. That is orthogonal to Y, so the springs neither shrink nor
    inflate the map. The stiffness is inverse to the root mean square misfit. The typical force,
    which decides how many neighbours are torn apart, is then the same however well the reference
    suits the data, and however large the map is.
    """

    reference: Array  # R, in float32
    strength: float

    @classmethod
    def to(cls, reference: Array, strength: float) -> Self:
        centred = reference - reference.mean(axis=0, dtype=np.float64)
        centred /= np.linalg.norm(centred) or 1.0
        return cls(np.ascontiguousarray(centred, np.float32), strength)

    def gradient(self, Y: Array, progress: float) -> Array:
        centred = np.empty_like(Y)
        for axis in range(Y.shape[1]):  # NumPy is slow along the short axis of an array.
            np.subtract(Y[:, axis], Y[:, axis].mean(), out=centred[:, axis])
        norm = float(np.linalg.norm(centred))
        cosine = float(np.vdot(centred, self.reference)) / (norm or 1.0)
        misfit = norm * math.sqrt(max(1 - cosine**2, 0) / len(Y))
        strength = self.strength * (1 - _RELAXATION * progress)
        stiffness = min(strength / (misfit + _CLOSE_MISFIT), _MOST_STIFFNESS)
        centred *= stiffness * max(cosine, 0.0)
        centred -= stiffness * norm * self.reference
        return centred

    def reordered(self, order: Array) -> Self:
        return replace(self, reference=self.reference.take(order, axis=0))


class Constraints(NamedTuple):
    terms: tuple[Term, ...] = ()
    # This has the map's shape, with 1 in the rows that may move and 0 in those that are fixed.
    mobility: Array | None = None

    @classmethod
    def of(cls, terms: tuple[Term, ...], fixed: Array, d: int) -> "Constraints":
        """`fixed` is a mask of the rows that keep their initial places."""
        mobility = np.repeat(~fixed[:, None], d, axis=1).astype(np.float32)
        return cls(terms, mobility if fixed.any() else None)

    def reordered(self, order: Array) -> "Constraints":
        mobility = None if self.mobility is None else self.mobility.take(order, axis=0)
        return Constraints(tuple(term.reordered(order) for term in self.terms), mobility)

    def gradient(self, Y: Array, progress: float) -> Array | None:
        """Return the sum of the terms' gradients, or None if there are no terms."""
        gradients = [term.gradient(Y, progress) for term in self.terms]
        return sum(gradients[1:], gradients[0]) if gradients else None
