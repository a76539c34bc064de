"""A caller's graph in the layouts that the force kernels read."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import float_type
from .._machine.checks import CheckedCsr
from .._machine.jit import Array
from .edges import Edges, make_edges


class GivenGraph:
    """Makes each layout on first use, and keeps it."""

    def __init__(self, csr: CheckedCsr) -> None:
        self.csr = csr
        self._edges: dict[Any, Edges] = {}
        self._degrees: Array | None = None

    def detach(self) -> None:
        """Stop reading the caller's arrays. Their copy is the layout for the weights' own dtype."""
        indptr, indices, weights = self.edges(float_type(self.csr.values))
        count = len(self.csr.indices)
        self.csr = self.csr._replace(indptr=indptr, indices=indices[:count], values=weights[:count])

    def edges(self, dtype: DTypeLike) -> Edges:
        dtype = np.dtype(dtype)
        if dtype not in self._edges:
            csr = self.csr
            self._edges[dtype] = make_edges(csr.indptr, csr.indices, csr.values, dtype)
        return self._edges[dtype]

    def degrees(self) -> Array:
        """Return the sum of each row's weights, in float32."""
        if self._degrees is None:
            indptr, _, weights = self.edges(np.float32)
            sums = np.add.reduceat(weights, indptr[:-1])
            sums[indptr[1:] == indptr[:-1]] = 0
            self._degrees = sums
        return self._degrees
