"""t-SNE's repulsion on a grid, in one or two dimensions (after Linderman et al., 2019).

Z is the total of the potential phi = sum_j w(y - y_j), and the force is minus half its gradient.
Points are spread with cubic B-splines, so one convolution, two FFTs, gives both.
"""

import math

import numpy as np
from scipy import fft

from fastembed_kernels._grid import Frame, extent, read_forces, spread
from fastembed_kernels._jit import Array
from fastembed_kernels._pool import blocks_for, run_blocks

SPACING = 0.4
_LEAST_NODES = 48  # across the map: a small map gets a finer grid
_MARGIN = 4  # nodes that keep the periodic kernel's seam away from every pair

Shape = tuple[int, int]


def _half_period(nodes: int) -> int:
    """Sizes grow in steps of at least 6%, so that a spectrum serves many iterations."""
    step = 1 << max((nodes + _MARGIN).bit_length() - 4, 0)
    return fft.next_fast_len(-(-(nodes + _MARGIN) // step) * step, real=True)


def _spectrum(halves: Shape, spacing: float) -> tuple[Array, float]:
    """The transform of w - floor, over the spline's transform squared; and that floor.

    A constant has no gradient, and taking it out keeps a tiny map's forces above float32's noise.
    """
    across, along = ((np.arange(half + 1) * spacing) ** 2 for half in halves)
    kernel = 1 / (1 + across[:, None] + along)
    floor = float(kernel[-1, -1])
    quarter = fft.dctn(kernel - floor, 1)  # the kernel is even
    blur = [np.sinc(np.arange(half + 1) / (2 * half)) ** 8 for half in halves]
    quarter /= blur[0][:, None] * blur[1]
    return np.vstack([quarter, quarter[-2:0:-1]]).T.astype(np.float32, order="C"), floor


class Grid:
    """Call `frame`, then `field`, on points with two columns."""

    def __init__(self) -> None:
        self._key: tuple[Shape, float] | None = None

    def frame(self, Y: Array) -> float:
        """Lay the grid over Y, and return its number of nodes."""
        left, bottom, right, top = extent(Y)
        widest = max(right - left, top - bottom, 1e-12)
        self.spacing = SPACING / 2 ** max(0, math.ceil(math.log2(_LEAST_NODES * SPACING / widest)))
        if top == bottom:  # a line has few nodes, and every point has the same error across it
            self.spacing /= 2
        self.shape = int((right - left) / self.spacing) + 5, int((top - bottom) / self.spacing) + 5
        self._frame = Frame(np.float32(left), np.float32(bottom), np.float32(1 / self.spacing))
        return float(self.shape[0]) * self.shape[1]

    def _charges(self, Y: Array) -> Array:
        def work(a: int, b: int) -> Array:
            charges = np.zeros(self.shape, np.float32)
            spread(Y[a:b], self._frame, charges)
            return charges

        most = (
            int(np.clip(len(Y) * 16 // math.prod(self.shape), 1, 4)) // 2 * 2 or 1
        )  # each has a grid
        charges, *others = run_blocks(work, blocks_for(len(Y), 8, most))
        for other in others:
            charges += other
        return charges

    def _convolve(self, charges: Array) -> Array:
        """Axis by axis, which skips the rows that are all padding and spreads over the pool."""
        (rows, columns), halves = (
            self.shape,
            (_half_period(self.shape[0]), _half_period(self.shape[1])),
        )
        if self._key != (halves, self.spacing):
            self._key, (self._kernel, self._floor) = (
                (halves, self.spacing),
                _spectrum(halves, self.spacing),
            )
        waves, potential = np.empty((rows, halves[1] + 1), np.complex64), np.empty_like(charges)

        def forward(a: int, b: int) -> None:
            waves[a:b] = fft.rfft(charges[a:b], 2 * halves[1])

        def multiply(a: int, b: int) -> None:
            both = fft.fft(waves[:, a:b].T, 2 * halves[0])
            both *= self._kernel[a:b]
            waves[:, a:b] = fft.ifft(both, overwrite_x=True)[:, :rows].T

        def backward(a: int, b: int) -> None:
            potential[a:b] = fft.irfft(waves[a:b], 2 * halves[1])[:, :columns]

        run_blocks(forward, blocks_for(rows, 4 * halves[1], 8))
        run_blocks(multiply, blocks_for(halves[1] + 1, 12 * halves[0], 8))
        run_blocks(backward, blocks_for(rows, 4 * halves[1], 8))
        return potential

    def field(self, Y: Array, out: Array) -> float:
        """Write the forces to `out`, and return Z."""
        n, charges = len(Y), self._charges(Y)
        potential = self._convolve(charges)
        run_blocks(
            lambda a, b: read_forces(Y[a:b], self._frame, potential, out[a:b]), blocks_for(n, 8, 8)
        )
        total = float(np.einsum("ij,ij->i", charges, potential).sum(dtype=np.float64))
        return total + self._floor * n * n - n
