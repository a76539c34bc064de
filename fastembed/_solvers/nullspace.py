"""The lowest eigenvectors of a sparse positive semi-definite matrix, after a known null vector."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, dijkstra, reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg, splu

from .._runtime.messages import warn
from .._runtime.running import interruptibly
from .._types import Array, Sparse
from .eigen import ARPACK_SEED, Operator, top_eigenpairs

_RESIDUAL = 1e-8  # of the matrix's norm
# These are the shifts for shift-invert, relative to the matrix norm. The smallest only prevents a
# singular factorisation, and so separates the tiniest eigenvalues best. The larger ones serve where
# those are so much smaller than the next that they swamp them.
_SHIFTS = (1e-14, 1e-9, 1e-5)
_TWO_LEVELS_FROM = 5000  # nodes
_GROUP_SIZE = 8  # So many nodes make one node of the coarse graph.
_DENSE_UP_TO = 200  # nodes
_MOST_LOBPCG_STEPS = 60
_WEAK_EDGE = 1e-3  # of the matrix's norm
# These are costs of factorising, in products with the matrix. From the first, Lanczos's method is
# faster. From the second, even the coarse graph is too costly to factorise.
_LANCZOS_FROM = 3000
_TWO_LEVELS_UP_TO = 200_000

Solver = Callable[[], Array | None]


def _factor(matrix: Any, pivoting: float) -> Any:
    """Return a sparse LU factorisation.

    A symmetric ordering with diagonal pivots fills in far less than SuperLU's default. Its default
    panels are also too wide for factors as sparse as these.
    """
    matrix = sparse.csc_matrix(matrix)
    options = {"SymmetricMode": True}
    return interruptibly(
        lambda: splu(matrix, "MMD_AT_PLUS_A", pivoting, relax=1, panel_size=4, options=options)
    )


def _without(vector: Array, V: Array) -> Array:
    return V - np.outer(vector, vector @ V)


def _top_of_inverse(solve: Operator, null: Array, k: int) -> Array:
    return top_eigenpairs(
        lambda V: _without(null, solve(_without(null, V))), len(null), k, 1e-10, block=2
    ).vectors


def _by_dense(M: Sparse, null: Array, k: int, norm: float) -> Array:
    # This moves the null vector's eigenvalue to the top.
    lifted = M.toarray() + 2 * norm * np.outer(null, null)
    return linalg.eigh(lifted, subset_by_index=(0, k - 1))[1]


def _by_shifting(M: Sparse, null: Array, k: int, shift: float) -> Array:
    return _top_of_inverse(_factor(M + shift * sparse.eye_array(len(null)), 0.0).solve, null, k)


def _by_root(A: Any, null: Array, k: int) -> Array | None:
    """Solve M = A' A, with A 1 = 0, by factorising A, which is sparser and far better conditioned.

    A + e e' is non-singular if the graph has one closed class and e picks a node in it.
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


def _by_lanczos(M: Sparse, null: Array, k: int, norm: float) -> Array:
    n = len(null)
    lifted = LinearOperator(
        (n, n), lambda v: M @ v + norm * (null @ v) * null + norm * v, dtype=float
    )
    start = np.random.default_rng(0).standard_normal(n)
    return eigsh(
        lifted,
        k,
        which="SA",
        v0=start,
        ncv=min(n, max(40, 3 * k)),
        maxiter=200,
        tol=1e-11,
        **ARPACK_SEED,
    )[1]


def _by_two_levels(M: Sparse, null: Array, k: int, norm: float) -> Array:
    """Solve by LOBPCG (Knyazev, 2001), initialised and preconditioned on a coarsened graph."""
    order = reverse_cuthill_mckee(M, symmetric_mode=True)  # This order keeps the products in cache.
    M = M[order][:, order]
    null = null[order]
    n = len(null)
    seeds = np.sort(np.random.default_rng(0).choice(n, n // _GROUP_SIZE, replace=False))
    *_, nearest = dijkstra(
        abs(M), indices=seeds, return_predecessors=True, unweighted=True, min_only=True
    )
    groups = seeds.searchsorted(nearest)
    coarse_null = np.sqrt(np.bincount(groups, null * null))
    refine = sparse.csr_array((null / coarse_null[groups], groups, np.arange(n + 1)))
    coarse = refine.T @ (M @ refine) + _SHIFTS[0] * norm * sparse.eye_array(len(seeds))
    solve = _factor(coarse, 0.0).solve
    damping = 0.9 / M.diagonal().max()
    steps = itertools.count()

    def precondition(residuals: Array) -> Array:
        if next(steps) == _MOST_LOBPCG_STEPS:  # Reaching LOBPCG's own limit would give a warning.
            raise RuntimeError("not converged")
        V = damping * residuals
        left = _without(coarse_null, refine.T @ (residuals - M @ V))
        V += refine @ _without(coarse_null, solve(left))
        return V + damping * (residuals - M @ V)

    start = refine @ _top_of_inverse(solve, coarse_null, k)
    values, vectors = lobpcg(
        M,
        start,
        M=precondition,
        Y=null[:, None],
        tol=_RESIDUAL * norm / 2,
        maxiter=999,
        largest=False,
    )
    return vectors[np.argsort(order)][:, np.argsort(values)]


def _iterative_solvers(M: Sparse, null: Array, k: int, norm: float) -> list[Solver]:
    """Return the iterative solvers that are worth trying on a Laplacian before factorising it.

    A level of a breadth-first search separates the graph, and factorising costs the cube of its
    size. Graphs with wide levels are well connected, which is just when Lanczos's method is fast.
    """
    sizes = abs(M)
    hops = dijkstra(sizes, indices=0, unweighted=True)
    widest_level = np.bincount(hops[np.isfinite(hops)].astype(int)).max()
    cost = float(widest_level) ** 3 / (M.nnz or 1)
    # The coarsening ignores weights, so it could hide a weak edge and the eigenvector that the edge
    # causes.
    even = np.isfinite(hops).all() and sizes.data.min() > _WEAK_EDGE * norm
    large = len(null) > max(_TWO_LEVELS_FROM, 200 * k)
    solvers: list[Solver] = []
    if even and large and 1 < cost < _TWO_LEVELS_UP_TO:
        solvers.append(partial(_by_two_levels, M, null, k, norm))
    if cost >= _LANCZOS_FROM:
        solvers.append(partial(_by_lanczos, M, null, k, norm))
    return solvers


def lowest_eigenpairs(
    M: Sparse, null: Array, k: int, root: Any = None, laplacian: bool = False
) -> tuple[Array, Array]:
    """Return the k lowest eigenvalues, ascending, with unit eigenvectors orthogonal to `null`.

    `root` is a matrix A with M = A' A, if there is one. Only a Laplacian's eigenvalues lie far
    enough apart for an iterative solver. Each solver's residual is checked before its result is
    accepted.
    """
    n = len(null)
    null = null / np.linalg.norm(null)
    norm = float(abs(M).sum(axis=1).max()) or 1.0
    solvers: list[Solver] = [partial(_by_shifting, M, null, k, shift * norm) for shift in _SHIFTS]
    if n <= max(_DENSE_UP_TO, 8 * k):
        solvers = [partial(_by_dense, M, null, k, norm)]
    elif root is not None:
        solvers.insert(0, lambda: _by_root(root, null, k))
    elif laplacian:
        solvers = _iterative_solvers(M, null, k, norm) + solvers
    best = None
    for solve in solvers:
        try:
            vectors = solve()
        # The solver did not converge, or the matrix is singular.
        except (ArpackError, RuntimeError, ValueError):
            continue
        if vectors is None or not np.isfinite(vectors).all():
            continue
        images = M @ vectors
        values = (vectors * images).sum(axis=0)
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
