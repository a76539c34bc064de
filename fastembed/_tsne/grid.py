"""t-SNE's repulsion on a grid, in one or two dimensions (after Linderman et al., 2019).

Z is the total of the potential phi = sum_j w(y - y_j), and the force is minus half its gradient.
Points are spread with cubic B-splines, so one convolution gives both.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fastembed_kernels._forces import Frame, extent, read_forces, spread_charges
from fastembed_kernels._machine import Job, run_jobs

from .._types import Array
from .convolution import Convolution

SPACING = 0.4  # The nodes are so far apart, where the kernel's width is 1.
_LEAST_NODES = 32  # At least so many nodes span the map, so a small map gets a finer grid.


class Grid:
    """The interpolation grid. Call `frame` and then `field`, on the same points."""

    def __init__(self, dof: float = 1.0) -> None:
        self._convolution = Convolution(dof)
        self._widest_spacing = SPACING * min(dof, 1.0) ** 0.5  # Heavier tails have a narrower peak.

    def frame(self, Y: Array) -> float:
        """Lay the grid over Y, and return its number of nodes."""
        left, bottom, right, top = extent(Y)
        widest = max(right - left, top - bottom, 1e-12)
        spacing = self._widest_spacing
        self.spacing = spacing / 2 ** max(0, math.ceil(math.log2(_LEAST_NODES * spacing / widest)))
        # A line needs few nodes, and needs a finer grid because every point has the same error
        # across it.
        if top == bottom:
            self.spacing /= 4
        # The sides are whole multiples of 16, so that the shape seldom changes.
        rows, columns = (
            int(width / self.spacing + 4) // 16 * 16 + 16 for width in (right - left, top - bottom)
        )
        self.shape = rows, columns
        self._frame = Frame(np.float32(left), np.float32(bottom), np.float32(1 / self.spacing))
        return float(rows) * columns

    def field(self, Y: Array, others: Sequence[Job] = ()) -> tuple[Array, float]:
        """Return the repulsive forces and Z. The `others` are jobs to run beside the FFTs."""
        n = len(Y)
        charges = spread_charges(Y, self._frame, self.shape)
        parts = self._convolution.parts(self.shape, self.spacing)
        jobs = [partial(part, charges) for part in parts]
        first, *rest = run_jobs([*jobs, *others])[: len(jobs)]
        potential = np.ascontiguousarray(sum(rest, first))
        forces = read_forces(Y, self._frame, potential)
        total = float(np.einsum("ij,ij->i", charges, potential).sum(dtype=np.float64))
        # Each point's w with itself is 1, and is not part of Z.
        return forces, total + self._convolution.floor * n * n - n
