"""The largest eigenvalues of a symmetric operator that is only known by its products."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import eigs

from fastembed_kernels._machine import ceil_div

from .._runtime.messages import warn
from .._types import Array

Operator = Callable[[Array], Array]
# ARPACK draws further vectors as it goes. From SciPy 1.17, they need a seed to be repeatable.
ARPACK_SEED = {"rng": 0} if "rng" in inspect.signature(eigs).parameters else {}
_MOST_PRODUCTS = 2000
_DENSE_UP_TO = 64  # rows
_BASIS_VECTORS = 96  # A restart, which keeps the better half, comes at so many vectors.
_TIED = 1e-9  # Extreme coordinates that agree to this share may differ only by rounding.


class Eigenpairs(NamedTuple):
    values: Array  # descending
    vectors: Array
    least: float  # an upper bound on the least eigenvalue, usually close


def _extend(basis: Array, block: Array) -> Array:
    """Return orthonormal columns that add the span of `block` to that of `basis`."""
    # Repeat until a round removes little, which shows that rounding has left nothing behind.
    for _ in range(5):
        block, sizes = np.linalg.qr(block - basis @ (basis.T @ block))
        if 0.5 < np.abs(np.diagonal(sizes)).min() <= np.abs(sizes).max() < 1.01:
            break
    return block


def top_eigenpairs(
    apply: Operator, n: int, k: int, tolerance: float = 1e-10, block: int = 4
) -> Eigenpairs:
    """Return the k algebraically largest eigenpairs, by block Lanczos with thick restarts.

    A block of k or more vectors finds repeated eigenvalues. The residuals end below `tolerance`
    times the operator's norm.
    """
    width = ceil_div(k, block) * block
    if n <= max(_DENSE_UP_TO, 8 * width):  # The Krylov basis would soon span the whole space.
        values, vectors = np.linalg.eigh(apply(np.eye(n)))
        return Eigenpairs(values[::-1][:k], vectors[:, ::-1][:, :k], float(values[0]))
    most = min(max(_BASIS_VECTORS, 6 * width), n - width)
    basis, images = np.empty((most, n)).T, np.empty((most, n)).T
    small = np.empty((most, most))
    size = 0
    least = np.inf
    fresh = np.random.default_rng(0).standard_normal((n, width))
    for _ in range(_MOST_PRODUCTS):
        new = slice(size, size + width)
        basis[:, new] = _extend(basis[:, :size], fresh)
        images[:, new] = apply(basis[:, new])
        size += width
        small[new, :size] = images[:, new].T @ basis[:, :size]
        values, mixes = np.linalg.eigh(small[:size, :size])  # This reads only the lower triangle.
        least = min(least, values[0])
        values, mixes = values[::-1], mixes[:, ::-1]
        vectors = basis[:, :size] @ mixes[:, :width]
        fresh = images[:, :size] @ mixes[:, :width] - vectors * values[:width]
        # The residual's part inside the basis is the operator's own rounding error, which no step
        # can remove.
        fresh -= basis[:, :size] @ (basis[:, :size].T @ fresh)
        residual = np.linalg.norm(fresh[:, :k], axis=0).max()
        if residual <= tolerance * max(values[0], -least):
            break
        if size + width > most:
            kept = mixes[:, : most // 2]
            basis[:, : most // 2] = basis[:, :size] @ kept
            images[:, : most // 2] = images[:, :size] @ kept
            size = most // 2
            small[:size, :size] = np.diag(values[:size])
    else:
        warn(f"The eigensolver stopped with a residual of {residual:.1e}; the axes may be mixed.")
    return Eigenpairs(values[:k], vectors[:, :k], float(least))


def orient(Y: Array) -> Array:
    """Return the sign for each axis that makes its coordinate of largest magnitude positive."""
    top = Y.max(axis=0)
    bottom = Y.min(axis=0)
    signs = np.where(top >= -bottom, 1.0, -1.0)
    # On a symmetric axis the first of the extreme rows decides, so that rounding does not.
    for axis in np.flatnonzero(np.abs(top + bottom) < _TIED * top):
        extreme = np.abs(Y[:, axis]) > top[axis] * (1 - 2 * _TIED)
        signs[axis] = np.sign(Y[extreme.argmax(), axis])
    return signs
