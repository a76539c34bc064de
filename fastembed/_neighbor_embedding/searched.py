"""A stand-in for training rows that are held, and have been searched, on other machines."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .._neighbors.found import Searched
from .._spaces.space import Rows, Space
from .._types import Array


@dataclass(eq=False)
class SearchedSpace(Space):
    """All that a fit needs to know about its rows. It cannot measure any further distance."""

    axes: Array  # each row's coordinates on the leading axes of classical scaling
    empty: Array  # the indices of the rows that the metric cannot normalise
    scale: float  # the unit of the neighbours' distances
    # These go from some rows to their exact neighbours, and decided how many were searched for.
    sample_distances: Array | None
    # This gives the neighbours among the other rows. It is a function so that the fit holds the
    # only reference to the lists, and can free them.
    searched: Callable[[], Searched]

    def __post_init__(self) -> None:
        self.n, self.width = self.axes.shape

    def empty_rows(self, rows: Rows | None = None) -> Array:
        return self.empty

    def subset(self, indices: Array) -> Space:
        return replace(self, axes=self.axes[indices], empty=self.empty[:0])

    def unit(self, sample: int = 0) -> float:
        return self.scale
