"""The convolution of a grid of B-spline charges with w = (1 + r^2 / dof)^-dof.

A plain FFT must pad the grid to four times its area. For a wide grid the kernel is split instead,
as in multilevel summation (Skeel, Tezcan and Hardy, 2002). The near part vanishes beyond a short
reach and needs little padding, and the far part is smooth enough for a much coarser grid.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import fft, sparse, special

from fastembed_kernels._machine import ceil_div

from .._types import Array

_MARGIN = 4  # So many extra nodes keep the periodic kernel's wrap-around away from every pair.
_COARSER = 4
_REACH = 5 * _COARSER  # of the near part, in fine nodes
_SPLIT_FROM = 128 * 128  # nodes

Part = Callable[[Array], Array]


def _half_period(nodes: int) -> int:
    """Return half the FFT's size. Sizes grow by at least 6%, so a spectrum is reused often."""
    step = 1 << max(nodes.bit_length() - 4, 0)
    return fft.next_fast_len(ceil_div(nodes, step) * step, real=True)


def _spectrum(
    dof: float, halves: tuple[int, ...], spacing: float, reach: float, near: bool
) -> tuple[Array, float]:
    """Return the spectrum of the near or far part of w, and a constant that was taken out of it.

    The spectrum is divided by the square of the B-spline's. A constant has no gradient, and taking
    it out keeps a tiny map's forces above float32's noise.
    """
    across, along = ((np.arange(half + 1) * spacing) ** 2 for half in halves)
    w = dof / (dof + across[:, None] + along)
    # With this split, the far part inside the reach is the cubic Taylor polynomial of w in r^2.
    # The remainder of that binomial series is an incomplete beta function, which for 1 is a power.
    inside = np.maximum(1 - dof / (w * (dof + reach**2)), 0)
    share = inside**4 if dof == 1 else special.betainc(4, dof, inside)
    w **= dof
    kernel = w * (share if near else 1 - share)
    floor = float(kernel[-1, -1])
    quarter = fft.dctn(kernel - floor, 1)  # The kernel is even, so a cosine transform suffices.
    spline_spectra = [np.sinc(np.arange(half + 1) / (2 * half)) ** 8 for half in halves]
    quarter /= spline_spectra[0][:, None] * spline_spectra[1]
    return np.vstack([quarter, quarter[-2:0:-1]]).astype(np.float32), floor


@lru_cache(maxsize=8)
def _refinement(nodes: int) -> tuple[Any, Any]:
    """Return the matrix that writes coarse B-splines as sums of fine ones, and its transpose."""
    box = np.ones(_COARSER)
    taps = np.convolve(np.convolve(box, box), np.convolve(box, box)) / _COARSER**3
    coarse = np.arange((nodes + len(taps) - 2) // _COARSER + 1)
    fine = _COARSER * coarse[:, None] - np.arange(len(taps))
    rows, columns = np.nonzero((fine >= 0) & (fine < nodes))
    matrix = sparse.csr_array(
        (taps[columns].astype(np.float32), (rows, fine[rows, columns])), (len(coarse), nodes)
    )
    return matrix, matrix.T.tocsr()


class Convolution:
    """The potential is the sum of the results of `parts`, plus `floor` times the total charge."""

    def __init__(self, dof: float) -> None:
        self._spectrum = lru_cache(maxsize=4)(partial(_spectrum, dof))
        self.floor = 0.0

    def _by_fft(self, spacing: float, reach: float, near: bool, charges: Array) -> Array:
        rows, columns = charges.shape
        halves = tuple(
            _half_period((size + _REACH) // 2 + _MARGIN if near else size + _MARGIN)
            for size in charges.shape
        )
        kernel, floor = self._spectrum(halves, spacing, reach, near)
        if not near:
            self.floor = floor
        # Transforming one axis at a time skips the rows that are all padding.
        waves = fft.fft(fft.rfft(charges, 2 * halves[1]), 2 * halves[0], axis=0)
        waves *= kernel
        waves = fft.ifft(waves, axis=0, overwrite_x=True)[:rows]
        return fft.irfft(waves, 2 * halves[1])[:, :columns]

    def _far(self, spacing: float, charges: Array) -> Array:
        (down, up), (left, right) = map(_refinement, charges.shape)
        coarse = left @ (down @ charges).T
        potential = self._by_fft(_COARSER * spacing, _REACH * spacing, False, coarse)
        return up @ (right @ potential).T

    def parts(self, shape: tuple[int, int], spacing: float) -> list[Part]:
        """Return functions of the charges that can run at the same time."""
        if shape[0] * shape[1] < _SPLIT_FROM or min(shape) < 2 * _REACH:
            return [partial(self._by_fft, spacing, 0.0, False)]
        return [partial(self._by_fft, spacing, _REACH * spacing, True), partial(self._far, spacing)]
