"""Local MDS's repulsion in a plane, as a convolution on a grid.

The energy of a pair is minus its distance, so every pair pushes with a force of the same size. Near
pairs, which a grid blurs, therefore count only by their number. That makes a coarse grid more exact
than a Barnes-Hut tree, unless many of the points share a few cells.
"""

import functools
import math

import numpy as np
from scipy import fft

from fastembed_kernels._forces import Frame, extent, read_forces, spread_charges

from .._spaces.samples import every_nth
from .._types import Array

# The first of these numbers of cells is used on which few enough pairs share a cell.
_CELLS = (64**2, 128**2, 256**2, 512**2)
_MOST_SHARING = 1e-3  # The forces are then off by less than this share, and than by the tree.
_LONGEST_SIDE = 16  # times the side of a square with as many cells
_ANGLE_STEP = math.pi / 32
_TURNING_POINTS = 1000
_MARGIN = 4  # nodes; a cubic B-spline reaches so many


@functools.lru_cache(4)
def _spectrum(rows: int, columns: int) -> Array:
    """Return the transform of the distance, in cells, on a periodic grid of this shape.

    It is divided by that of the B-spline twice, which undoes the blur of spreading and of reading.
    """
    across, along = (np.minimum(np.arange(n), n - np.arange(n)) for n in (rows, columns))
    blurs = (2 + np.cos(2 * np.pi * np.arange(n) / n) for n in (rows, columns))
    blur = np.outer(*blurs)[:, : columns // 2 + 1] / 9
    return fft.rfft2(np.hypot(across[:, None], along)).real / blur**2


def _levelling_turn(centred: Array) -> Array:
    """Return a rotation that lays a long map along the first axis, so that its box is small."""
    (xx, xy), (_, yy) = centred.T @ centred
    angle = round(math.atan2(2 * xy, xx - yy) / 2 / _ANGLE_STEP) * _ANGLE_STEP
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


class DistanceGrid:
    """The points of a map, spread over a grid that is fine enough if `is_resolved`."""

    def __init__(self, Y: Array) -> None:
        sample = every_nth(Y, _TURNING_POINTS)
        centre = sample.mean(axis=0)
        self._turn = _levelling_turn(sample - centre)
        self._points = ((Y - centre) @ self._turn).astype(np.float32)
        box = extent(self._points)
        n = len(Y)
        for cells in _CELLS:
            self._lay(box, cells)
            # On average, a point's own charges add this much to the sum of their squares.
            own = (151 / 315) ** 2
            sharing = np.square(self._charges).sum(dtype=np.float64) - own * n
            self.is_resolved = bool(sharing <= _MOST_SHARING * n * n)
            if self.is_resolved:
                break

    def _lay(self, box: tuple[float, float, float, float], cells: int) -> None:
        left, bottom, right, top = box
        sides = right - left, top - bottom
        wanted = max(math.sqrt(math.prod(sides)), max(sides) / _LONGEST_SIDE, 1e-30) / cells**0.5
        # The spacing, like the angle, changes in steps, so that the sum's error mostly stays.
        self._spacing = spacing = 2 ** (round(2 * math.log2(wanted)) / 2)
        rows, columns = (int(side / spacing + _MARGIN) // 16 * 16 + 16 for side in sides)
        self._frame = Frame(np.float32(left), np.float32(bottom), np.float32(1 / spacing))
        self._charges = spread_charges(self._points, self._frame, (rows, columns))

    def field(self) -> tuple[Array, float]:
        """Return the repulsive forces, and the energy of all pairs with each counted twice."""
        charges = self._charges.astype(np.float64)
        rows, columns = charges.shape
        padded = 2 * rows, 2 * columns
        product = fft.rfft2(charges, padded) * _spectrum(*padded)
        sums = fft.irfft2(product, padded)[:rows, :columns] * self._spacing
        # `read_forces` gives minus half the gradient. The constant would only cost it digits.
        potential = (2 * (sums.min() - sums)).astype(np.float32)
        forces = read_forces(self._points, self._frame, potential) @ self._turn.T
        return forces, -float((charges * sums).sum())
