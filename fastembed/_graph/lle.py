"""Locally linear embedding and its variants."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from fastembed_kernels._machine import run_jobs
from fastembed_kernels._search import barycentric_weights

from .._core import parameters
from .._core.features import FeatureSpace
from .._core.inputs import stream_blocks
from .._core.space import Space
from .._core.types import Array
from .._neighbours.exact import Neighbours
from .._neighbours.graph import Links, join
from .._neighbours.search import check_count
from .._solvers.eigen import orient
from .._solvers.nullspace import lowest_eigenpairs
from .base import GraphEmbedder, neighbourhood_grams

Result = TypeVar("Result")


class _Patches:
    """The points' neighbourhoods, in blocks of equal size, so that each block is one array."""

    def __init__(self, space: Space, links: Links, unit: float) -> None:
        self.space, self.unit, order = space, unit, np.argsort(links.heads, kind="stable")
        self.tails, self.lengths = links.tails[order], links.lengths[order]
        self.sizes = np.bincount(links.heads, minlength=space.n)
        self.starts = self.sizes.cumsum() - self.sizes

    def _blocks(self) -> Iterator[Array]:
        for size in np.unique(self.sizes):
            points = np.flatnonzero(self.sizes == size)
            width = size * max(size, min(self.space.width, 4096))
            yield from (points[a:b] for a, b in stream_blocks(len(points), 2 * width))

    def each(self, fit: Callable[[Array, Array, Array], Result]) -> list[Result]:
        """Call `fit(points, neighbours, grams)` on every block, in parallel."""

        def work(points: Array) -> Result:
            at = self.starts[points, None] + np.arange(self.sizes[points[0]])
            found = Neighbours(self.tails[at], self.lengths[at])
            grams = neighbourhood_grams(self.space, self.space.take(points), found, self.unit)
            return fit(points, found.indices, grams)

        return run_jobs([partial(work, points) for points in self._blocks()])


def _assemble(n: int, parts: list[tuple[Array, Array]]) -> Any:
    """Add up small square matrices, each on the rows and columns of its members."""
    heads = [np.repeat(members, members.shape[1]) for members, _ in parts]
    tails = [np.tile(members, members.shape[1]).ravel() for members, _ in parts]
    values = [local.ravel() for _, local in parts]
    return Links(*map(np.concatenate, (heads, tails, values))).csr(n)


def _reconstruction_residual(patches: _Patches, ridge: float) -> Any:
    """I - W (Roweis and Saul, 2000)."""

    def fit(points: Array, neighbours: Array, grams: Array) -> Links:
        weights = barycentric_weights(grams, ridge)
        return Links(np.repeat(points, neighbours.shape[1]), neighbours.ravel(), weights.ravel())

    n = patches.space.n
    return sparse.eye_array(n, format="csr") - join(patches.each(fit)).csr(n)


def _tangents(grams: Array, d: int) -> Array:
    """Each patch's leading principal coordinates, as orthonormal columns: (patches, k, d)."""
    k = grams.shape[1]
    grams = grams - grams.mean(axis=1, keepdims=True)
    grams -= grams.mean(axis=2, keepdims=True)
    # Sending the constant to the bottom keeps it out of the tangents of a flat patch.
    sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None]
    vectors = np.linalg.eigh(grams / np.where(sizes > 0, sizes, 1) - 1 / k)[1]
    return vectors[:, :, max(k - d, 1) :]


def _tangent_alignment(patches: _Patches, d: int) -> Any:
    """The sum of the projections off each patch's affine functions (Zhang and Zha, 2004)."""

    def fit(points: Array, neighbours: Array, grams: Array) -> tuple[Array, Array]:
        k, tangents = neighbours.shape[1], _tangents(grams, d)
        return neighbours, np.eye(k) - 1 / k - tangents @ tangents.transpose(0, 2, 1)

    return _assemble(patches.space.n, patches.each(fit))


def _hessian_energy(patches: _Patches, d: int) -> Any:
    """The sum of H' H, where H estimates a function's Hessian (Donoho and Grimes, 2003).

    H is the d (d + 1) / 2 products of tangent coordinates, made orthonormal after the affine terms.
    """
    first, second = np.triu_indices(d)

    def fit(points: Array, neighbours: Array, grams: Array) -> tuple[Array, Array]:
        tangents = _tangents(grams, d)
        constant = np.ones_like(tangents[:, :, :1])
        products = tangents[:, :, first] * tangents[:, :, second]
        polynomials = np.concatenate([constant, tangents, products], axis=2)
        quadratic = np.linalg.qr(polynomials)[0][:, :, d + 1 :]
        return neighbours, quadratic @ quadratic.transpose(0, 2, 1)

    return _assemble(patches.space.n, patches.each(fit))


def _multiple_weights(patches: _Patches, d: int, ridge: float, tolerance: float) -> Any:
    """Several nearly optimal weight vectors for each point (Zhang and Wang, 2007)."""
    rank = patches.space.width if isinstance(patches.space, FeatureSpace) else patches.space.n

    def decompose(points: Array, neighbours: Array, grams: Array) -> tuple[Array, ...]:
        values, vectors = np.linalg.eigh(grams)
        values[:, : max(values.shape[1] - rank, 0)] = 0
        # tails[:, s - 1] is the share of the s least eigenvalues against the others.
        least = np.maximum(values, 0).cumsum(axis=1)
        tails = least[:, :-1] / np.maximum(least[:, -1:] - least[:, :-1], 1e-300)
        return (
            np.column_stack([points, neighbours]),
            barycentric_weights(grams, ridge),
            vectors,
            tails,
        )

    blocks = patches.each(decompose)
    typical = np.median(np.concatenate([tails[:, -d] for *_, tails in blocks]))
    parts = []
    for members, weights, vectors, tails in blocks:
        counts = np.maximum((tails < typical).sum(axis=1), max(weights.shape[1] - rank, 1))
        used = np.arange(weights.shape[1]) < counts[:, None]
        V = vectors * used[:, None, :]
        sums = V.sum(axis=1)
        alpha = (np.linalg.norm(sums, axis=1) / np.sqrt(counts))[:, None]
        # A Householder reflection gives every column of V the sum alpha.
        h = alpha * used - sums
        size = np.linalg.norm(h, axis=1, keepdims=True)
        h = np.divide(h, size, np.zeros_like(h), where=size > tolerance)
        W = (
            V
            - 2 * (V @ h[:, :, None]) * h[:, None, :]
            + ((1 - alpha) * weights)[:, :, None] * used[:, None, :]
        )
        W = np.concatenate([-1.0 * used[:, None, :], W], axis=1)
        parts.append((members, W @ W.transpose(0, 2, 1)))
    return _assemble(patches.space.n, parts)


class LocallyLinearEmbedding(GraphEmbedder):
    """Locally linear embedding: keep each point's linear relation to its neighbours.

    Parameters
    ----------
    n_neighbors : int or None, default=5
    n_components : int, default=2
    method : {"standard", "modified", "hessian", "ltsa"}, default="standard"
        "hessian" penalises the quadratic functions on each patch (Donoho and Grimes, 2003), and
        needs n_neighbors > d (d + 3) / 2. "ltsa" penalises all that are not affine.
    reg : float, default=1e-3
        The local fits' ridge, as a share of the trace.
    modified_tol : float, default=1e-12
    radius, disconnected, neighbors_algorithm, metric, metric_params, n_jobs, verbose
        As in `Isomap`.
    eigen_solver, tol, max_iter, hessian_tol, random_state
        scikit-learn's choices of algorithm: accepted, and without effect on the result.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"approximate_neighbors": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components), with columns of unit length
    shortcuts_ : list of str, the approximations that the fit took
    reconstruction_error_ : float
    nbrs_ : scikit-learn's object, fitted when asked for
    """

    _default_neighbors = 5

    def __init__(
        self,
        *,
        n_neighbors: int | None = 5,
        n_components: int = 2,
        method: str = "standard",
        reg: float = 1e-3,
        modified_tol: float = 1e-12,
        radius: float | None = None,
        disconnected: str = "bridge",
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        eigen_solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 100,
        hessian_tol: float = 1e-4,
        neighbors_algorithm: str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_components = n_components
        self.method = method
        self.reg = reg
        self.modified_tol = modified_tol
        self.radius = radius
        self.disconnected = disconnected
        self.metric = metric
        self.metric_params = metric_params
        self.eigen_solver = eigen_solver
        self.tol = tol
        self.max_iter = max_iter
        self.hessian_tol = hessian_tol
        self.neighbors_algorithm = neighbors_algorithm
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts

    def _fewest_neighbours(self) -> int:
        d = self.n_components
        fewest = {"standard": 1, "modified": d + 1, "ltsa": d + 2, "hessian": d * (d + 3) // 2 + 1}
        return fewest[parameters.one_of("method", self.method, fewest)]

    def _patches(self, space: Space) -> _Patches:
        fewest = self._fewest_neighbours()
        if self.radius is None:
            check_count(
                f"With method={self.method!r}, n_neighbors",
                self._neighbour_count(space.n),
                space.n,
                fewest,
            )
        links = self._links(space)
        sizes = np.bincount(links.heads, minlength=space.n)
        if sizes.min() < fewest:
            raise ValueError(
                f"Row {sizes.argmin()} has {sizes.min()} neighbours, and method={self.method!r} "
                f"needs {fewest}. Raise the radius, or give a denser graph."
            )
        if self.method in ("hessian", "ltsa"):  # a point in no patch would be free to go anywhere
            strays = np.flatnonzero(np.bincount(links.tails, minlength=space.n) == 0).astype(
                np.int32
            )
            links = join([links, Links(strays, strays, np.zeros(len(strays)))])
        return _Patches(space, links, self._unit)

    def _fit(self, space: Any) -> Array:
        d = check_count("n_components", self.n_components, space.n)
        ridge = parameters.real("reg", self.reg)
        patches, root = self._patches(space), None
        if self.method == "standard":
            root = _reconstruction_residual(patches, ridge)
            M = (root.T @ root).tocsr()
        elif self.method == "modified":
            M = _multiple_weights(
                patches, d, ridge, parameters.real("modified_tol", self.modified_tol)
            )
        elif self.method == "hessian":
            M = _hessian_energy(patches, d)
        else:
            M = _tangent_alignment(patches, d)
        values, vectors = lowest_eigenpairs(M, np.ones(space.n), d, root)
        self.reconstruction_error_, self.n_iter_ = float(values.sum()), 1
        return vectors * orient(vectors)
