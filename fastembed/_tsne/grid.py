"""t-SNE's repulsion on a grid, in one or two dimensions (after Linderman et al., 2019).

Z is the total of the potential phi = sum_j w(y - y_j), and the force is minus half its gradient.
Points are spread with cubic B-splines, so one convolution gives both.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fastembed_kernels._grid import Frame, extent, read_forces, spread
from fastembed_kernels._jit import Array
from fastembed_kernels._pool import Job, blocks_for, run_blocks, run_jobs

from .convolution import Convolution

SPACING = 0.4
_LEAST_NODES = 32  # across the map: a small map gets a finer grid


class Grid:
    """Call `frame`, then `field`, on points with two columns."""

    def __init__(self) -> None:
        self._convolution = Convolution()

    def frame(self, Y: Array) -> float:
        """Lay the grid over Y, and return its number of nodes."""
        left, bottom, right, top = extent(Y)
        widest = max(right - left, top - bottom, 1e-12)
        self.spacing = SPACING / 2 ** max(0, math.ceil(math.log2(_LEAST_NODES * SPACING / widest)))
        if top == bottom:  # a line has few nodes, and every point has the same error across it
            self.spacing /= 4
        # Whole multiples of 16, so that the shape seldom changes.
        rows, columns = (
            int(width / self.spacing + 4) // 16 * 16 + 16 for width in (right - left, top - bottom)
        )
        self.shape = rows, columns
        self._frame = Frame(np.float32(left), np.float32(bottom), np.float32(1 / self.spacing))
        return float(rows) * columns

    def _charges(self, Y: Array) -> Array:
        def work(a: int, b: int) -> Array:
            charges = np.zeros(self.shape, np.float32)
            spread(Y[a:b], self._frame, charges)
            return charges

        # Each block fills a grid of its own, which pays only with many points to a node.
        most = 4 if len(Y) > math.prod(self.shape) else 2 if len(Y) > 30_000 else 1
        charges, *others = run_blocks(work, blocks_for(len(Y), 8, most))
        for other in others:
            charges += other
        return charges

    def field(self, Y: Array, out: Array, others: Sequence[Job] = ()) -> float:
        """Write the forces to `out`, and return Z. The others run beside the FFTs."""
        n, charges = len(Y), self._charges(Y)
        parts = [
            partial(part, charges) for part in self._convolution.parts(self.shape, self.spacing)
        ]
        potentials = run_jobs([*parts, *others])[: len(parts)]
        potential = np.ascontiguousarray(sum(potentials[1:], potentials[0]))
        run_blocks(
            lambda a, b: read_forces(Y[a:b], self._frame, potential, out[a:b]), blocks_for(n, 4, 8)
        )
        total = float(np.einsum("ij,ij->i", charges, potential).sum(dtype=np.float64))
        return total + self._convolution.floor * n * n - n
