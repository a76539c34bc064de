"""The lowest eigenvectors of a sparse positive semi-definite matrix, after a known null vector."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from fastembed_kernels._jit import Array

from .._core.eigen import Operator, top_eigenpairs
from .._core.estimator import warn
from .._core.runtime import interruptibly

_RESIDUAL = 1e-8  # of the matrix's norm
# Likewise. The first just keeps the factor regular, and parts the tiniest eigenvalues; the others
# serve where those are so much smaller than the next that they drown them.
_SHIFTS = (1e-14, 1e-9, 1e-5)


def _factor(matrix: Any, pivoting: float) -> Any:
    """A symmetric ordering with diagonal pivots fills in far less than SuperLU's default.

    Its default panels are also too wide for factors as sparse as these.
    """
    matrix, options = sparse.csc_matrix(matrix), {"SymmetricMode": True}
    return interruptibly(
        lambda: splu(matrix, "MMD_AT_PLUS_A", pivoting, relax=1, panel_size=4, options=options)
    )


def _without(vector: Array, V: Array) -> Array:
    return V - np.outer(vector, vector @ V)


def _top_of_inverse(solve: Operator, null: Array, k: int) -> Array:
    return top_eigenpairs(
        lambda V: _without(null, solve(_without(null, V))), len(null), k, 1e-10, block=2
    ).vectors


def _by_shifting(M: Any, null: Array, k: int, shift: float) -> Array:
    return _top_of_inverse(_factor(M + shift * sparse.eye_array(len(null)), 0.0).solve, null, k)


def _by_root(A: Any, null: Array, k: int) -> Array | None:
    """For M = A' A with A 1 = 0, factor A: it is much sparser, and far better conditioned.

    A + e e' is regular if the graph has one closed class and e picks a node in it.
    """
    count, labels = connected_components(A, connection="strong")
    heads, tails = A.nonzero()
    closed = np.setdiff1d(np.arange(count), labels[heads[labels[heads] != labels[tails]]])
    if len(closed) > 1:
        warn(
            f"{len(closed)} groups of points have all their neighbours among themselves, so the "
            "first axes only tell those groups apart. Raise n_neighbors, or use method='ltsa'."
        )
        return None
    n = len(null)
    pin = np.argmax(np.bincount(tails, minlength=n) * (labels == closed[0]))
    factor = _factor(A + sparse.csr_array(([1.0], ([pin], [pin])), (n, n)), 0.01)
    left_null = factor.solve(1.0 * (np.arange(n) == pin), "T")
    left_null /= np.linalg.norm(left_null)
    return _top_of_inverse(
        lambda V: factor.solve(_without(left_null, factor.solve(V, "T"))), null, k
    )


def _by_lanczos(M: Any, null: Array, k: int, norm: float) -> Array:
    n = len(null)
    lifted = LinearOperator(
        (n, n), lambda v: M @ v + norm * (null @ v) * null + norm * v, dtype=float
    )
    start = np.random.default_rng(0).standard_normal(n)
    return eigsh(
        lifted, k, which="SA", v0=start, ncv=min(n, max(40, 3 * k)), maxiter=200, tol=1e-11
    )[1]


def _factors_cheaply(M: Any) -> bool:
    """A level of a breadth-first search separates the graph, and factoring costs its cube.

    Graphs with wide levels are well connected, which is just when Lanczos's method is quick.
    """
    hops = dijkstra(abs(M), indices=0, unweighted=True)
    return float(np.bincount(hops[np.isfinite(hops)].astype(int)).max()) ** 3 < 3000 * M.nnz


def lowest_eigenpairs(
    M: Any, null: Array, k: int, root: Any = None, laplacian: bool = False
) -> tuple[Array, Array]:
    """k eigenvalues, ascending, with unit eigenvectors orthogonal to `null`.

    `root` is an A with M = A' A, if there is one. Only a Laplacian's eigenvalues lie far enough
    apart for Lanczos's method. Each solver's residual is checked before its result is accepted.
    """
    n, null, norm = len(null), null / np.linalg.norm(null), float(abs(M).sum(axis=1).max()) or 1.0
    solvers: list[Callable[[], Array | None]] = [
        partial(_by_shifting, M, null, k, shift * norm) for shift in _SHIFTS
    ]
    if n <= max(200, 8 * k):
        solvers = [
            lambda: linalg.eigh(
                M.toarray() + 2 * norm * np.outer(null, null), subset_by_index=(0, k - 1)
            )[1]
        ]
    elif root is not None:
        solvers.insert(0, lambda: _by_root(root, null, k))
    elif laplacian and not _factors_cheaply(M):
        solvers.insert(0, lambda: _by_lanczos(M, null, k, norm))
    best = None
    for solve in solvers:
        try:
            vectors = solve()
        except (ArpackError, RuntimeError, np.linalg.LinAlgError):  # not converged, or singular
            continue
        if vectors is None or not np.isfinite(vectors).all():
            continue
        values = (vectors * (images := M @ vectors)).sum(axis=0)
        residual = float(np.linalg.norm(images - vectors * values, axis=0).max()) / norm
        if best is None or residual < best[0]:
            best = residual, np.maximum(values, 0), vectors
        if residual <= _RESIDUAL:
            break
    if best is None:
        raise ValueError("The graph's matrix could not be factored. Raise n_neighbors or reg.")
    if best[0] > _RESIDUAL:
        warn(
            f"The eigenvectors have a residual of {best[0]:.1e}, so the map may be off. "
            "Raise n_neighbors."
        )
    return best[1], best[2]
