"""Values that are known at some rows, extended to the others by random walks on the graph."""

import numpy as np

from fastembed_kernels._machine import run_blocks

from .._solvers.row_blocks import edge_blocks, rows_of
from .._types import Array
from .graph import AffinityGraph

# A walk of so many steps crosses a cluster, but seldom leaves it. Longer walks would give nearly
# the same value everywhere if few are known (Nadler, Srebro and Zhou, 2009).
_STEPS = 16
_MOST_STEPS = 256
_NEVER = 1e-30  # A smaller probability is near the end of float32's range.


class Walks:
    """Random walks from each row, which end at the first row in the mask `known` that they meet.

    If that is not `absorbing`, a walk ends at a known row only if its last step leads there. That
    smooths the known values too, as a heat kernel does.
    """

    def __init__(
        self, graph: AffinityGraph, values: Array, known: Array, absorbing: bool = True
    ) -> None:
        self._order, self._values = graph.order, values
        unknown = ~known[graph.order]
        self._free = np.flatnonzero(unknown) if absorbing else np.arange(graph.n)
        self._edges = graph.matrix[self._free] if absorbing else graph.matrix
        self._degrees = np.maximum(self._edges @ np.ones(graph.n, np.float32), _NEVER)[:, None]
        # These are sums over the walks that have ended. The last column is their probability.
        self._sums = np.ones((graph.n, values.shape[1] + 1), np.float32)
        self._sums[:, :-1] = values.take(graph.order, axis=0)
        self._sums[unknown] = 0

    def advance(self, steps: int) -> None:
        edges, sums = self._edges, self._sums
        for _ in range(steps if len(self._free) else 0):
            blocks = run_blocks(lambda a, b: rows_of(edges, a, b) @ sums, edge_blocks(edges))
            sums[self._free] = np.vstack(blocks) / self._degrees

    def ended(self) -> Array:
        """Return the probability that each row's walk has ended, or 0 where it is negligible."""
        probabilities = np.empty(len(self._sums), np.float32)
        probabilities[self._order] = self._sums[:, -1]
        return np.where(probabilities > _NEVER, probabilities, 0)

    def finish(self) -> Array:
        """Walk on while that reaches further rows, and return the mean value at each row's ends.

        A row none of whose walks ends keeps its value.
        """
        reached = 0
        for _ in range(0, _MOST_STEPS, _STEPS):
            self.advance(_STEPS)
            met = self._free[self._sums[self._free, -1] > _NEVER]
            if len(met) in (reached, len(self._free)):
                break
            reached = len(met)
        values = np.array(self._values, np.float32)
        values[self._order[met]] = self._sums[met, :-1] / self._sums[met, -1:]
        return values


def interpolated(graph: AffinityGraph, values: Array, known: Array) -> Array:
    """Return the values of all rows, from those of the rows in the mask `known`."""
    return Walks(graph, values, known).finish()
