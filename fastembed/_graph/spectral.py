"""Laplacian eigenmaps."""

from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.utils import Tags

from .._docstrings.decorators import documented, public
from .._neighbors.found import Neighbors
from .._neighbors.graph import Links, describe_components, join
from .._neighbors.search import check_count
from .._runtime.memory import require_pairs
from .._runtime.messages import warn
from .._schema.state import optional, stored
from .._schema.validators import anything, array, count_up_to, number, or_none
from .._solvers.eigen import orient
from .._solvers.new_rows import Mapper, keep_known_places
from .._solvers.nullspace import lowest_eigenpairs
from .._spaces.distances import make_space
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Rows, Space
from .._types import Array, Data, Metric, Parameters, Seed, Sparse
from .._validation import parameters
from .._validation.inputs import as_table, check_finite, require_square
from .base import Disconnected, GraphEmbedder, input_float_type

Affinity = Literal["nearest_neighbors", "rbf", "precomputed", "precomputed_nearest_neighbors"]

_FEWEST_NEIGHBORS = 5
_MOST_NEIGHBORS = 30
# This bounds the divisor of Nystrom's formula, in multiples of a row's greatest affinity.
_LEAST_DIVISOR = 0.5
# Within this share of its mean distance from a fitted row, a row counts more and more as a copy of
# it.
_NEAR = 0.05
_WIDE_KERNEL = (0.9, 0.95)  # eigenvalues
_FAINT_DEGREE = 1e-9  # of the sum of all degrees
_FAINT_ENTRY = 1e-3  # of a unit eigenvector
_FAINT_ROUNDS = 20
_GIVEN = ("precomputed", "precomputed_nearest_neighbors")


def _check_affinities(W: Sparse) -> Sparse:
    W = as_table(W)
    check_finite(W)
    W = sparse.csr_array(W, dtype=np.float64, copy=True)
    if W.data.min(initial=0) < 0:
        raise ValueError("Negative values in data given as affinities; they must be 0 or more.")
    W.eliminate_zeros()
    return W


def _generalised(vectors: Array, eigenvalues: Array, W: Sparse, degrees: Array) -> Array:
    """Turn eigenvectors of the normalised Laplacian into solutions of L v = lambda D v.

    That divides by the roots of the degrees. For a far row, whose degree is tiny, it would magnify
    the eigensolver's error beyond all else. Such a row's own equation gives its value instead.
    """
    V = vectors / np.sqrt(np.where(degrees > 0, degrees, 1.0))[:, None]
    rows = np.flatnonzero((degrees > 0) & (degrees < _FAINT_DEGREE * degrees.sum()))
    noisy = (np.abs(vectors[rows]) < _FAINT_ENTRY) & (np.abs(1 - eigenvalues) > _FAINT_ENTRY)
    walk = W[rows]
    walk.data /= np.repeat(degrees[rows], np.diff(walk.indptr))
    V[rows] = np.where(noisy, 0, V[rows])
    for _ in range(_FAINT_ROUNDS if noisy.any() else 0):  # Far rows may depend on each other.
        V[rows] = np.divide(walk @ V, 1 - eigenvalues, V[rows], where=noisy)
    return V


@stored("AffinitySpace")
class AffinitySpace(GraphSpace):
    """Rows of affinities, where 0 means no edge."""

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        return _check_affinities(rows)


@stored(
    "SpectralEmbedding",
    eigenvalues_=array("axes"),
    affinity_matrix_=anything,
    # Each affinity has only some of these.
    n_neighbors_=optional(number),
    gamma_=optional(number),
    _unit=optional(number),
    _radius=optional(or_none(number)),
    _n_neighbors=optional(count_up_to("rows")),
)
@public()
@documented
class SpectralEmbedding(GraphEmbedder):
    """Laplacian eigenmaps: keep rows with a high affinity close together.

    The axes are the lowest solutions of L v = lambda D v after the constant one, where D holds
    the sums of the affinities W, and L = D - W.

    Parameters
    ----------
    {n_components}
    affinity : str or callable, default="nearest_neighbors"
        "nearest_neighbors" is 1 between mutual neighbours and 1/2 between one-way ones. "rbf" is
        exp(-gamma delta^2). With "precomputed", X holds the affinities, and with
        "precomputed_nearest_neighbors", distances. A callable takes X and returns the
        affinities; `transform` then puts a new row at the barycentre of its neighbours.
    gamma : float, default=None
        The factor in "rbf". None is one over the number of columns.
    n_neighbors : int, default=None
        The neighbours of each row, counting the row itself, as in scikit-learn. None is n / 10,
        but from 5 to 30.
    {radius}
    {disconnected}
    {graph_metric}
    {metric_params}
    eigen_solver : str, default=None
        Accepted for scikit-learn's sake, and without effect on the result.
    eigen_tol : float or "auto", default="auto"
        Accepted for scikit-learn's sake, and without effect on the result.
    random_state : int, Generator or RandomState, default=None
        Accepted for scikit-learn's sake, and without effect on the result.
    {n_jobs}
    {verbose}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The map, with v' D v = 1 for each axis v.
    eigenvalues_ : ndarray of shape (n_components,)
        The axes' lambda, in ascending order.
    affinity_matrix_ : ndarray or sparse matrix of shape (n, n)
        The affinities W.
    n_neighbors_ : int
        The number of neighbours, for the affinities that use any.
    gamma_ : float
        The factor that was used, for "rbf".
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Belkin, M. and Niyogi, P. (2003). Laplacian eigenmaps for dimensionality reduction and data
    representation. Neural Computation 15, 1373-1396.

    Examples
    --------
    {sheet}
    >>> Y = fastembed.SpectralEmbedding(n_neighbors=10).fit_transform(X)
    >>> import numpy as np
    >>> round(abs(float(np.corrcoef(Y[:, 0], position)[0, 1])), 1)  # the sheet is unrolled
    1.0
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        affinity: Affinity | Callable[[Any], Data] = "nearest_neighbors",
        gamma: float | None = None,
        n_neighbors: int | None = None,
        radius: float | None = None,
        disconnected: Disconnected = "bridge",
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        eigen_solver: str | None = None,
        eigen_tol: float | Literal["auto"] = "auto",
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_components = n_components
        self.affinity = affinity
        self.gamma = gamma
        self.n_neighbors = n_neighbors
        self.radius = radius
        self.disconnected = disconnected
        self.metric = metric
        self.metric_params = metric_params
        self.eigen_solver = eigen_solver
        self.eigen_tol = eigen_tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _metric(self) -> tuple[Metric, Parameters | None]:
        return "precomputed" if self.affinity in _GIVEN else self.metric, self.metric_params

    def _read(self, X: Data) -> Space:
        if not callable(self.affinity):
            parameters.one_of("affinity", self.affinity, get_args(Affinity))
        if self.affinity != "precomputed":
            return make_space(X, *self._metric(), graph=self.affinity != "rbf")
        W = _check_affinities(X)
        require_square(W)
        self.affinity_matrix_ = as_table(X)
        return AffinitySpace(W)

    def _neighbor_count(self, n: int) -> int:
        if self.n_neighbors is not None and self.radius is not None:
            raise ValueError("Both n_neighbors and radius are provided; set one of them to None.")
        count = self.n_neighbors
        if count is None:  # scikit-learn's n / 10 would make a large graph dense.
            count = min(max(n // 10, _FEWEST_NEIGHBORS), _MOST_NEIGHBORS, n)
        self.n_neighbors_ = parameters.whole("n_neighbors", count, 2, n, f" with n_samples={n}")
        return self.n_neighbors_ - 1

    def _disconnected(self, space: Space) -> str:
        """Leave a given graph disconnected, as given affinities are, since it cannot be bridged."""
        return "leave" if isinstance(space, GraphSpace) else super()._disconnected(space)

    def _affinities(self, space: Space) -> Sparse:
        if self.affinity == "precomputed":
            return self.affinity_matrix_
        if self.affinity == "rbf":
            require_pairs(space.n, 100, "affinity='rbf'", "affinity='nearest_neighbors'")
            self.gamma_ = (
                1 / space.width if self.gamma is None else parameters.real("gamma", self.gamma)
            )
            return np.exp(-self.gamma_ * space.square() ** 2)
        if callable(self.affinity):
            self._unit = space.unit()
            self._n_neighbors = self._neighbor_count(space.n)
            return self.affinity(space.take(slice(None)))
        links = self._links(space)
        points = np.arange(space.n, dtype=np.int32)
        links = join([links, Links(points, points, np.zeros(space.n))])
        W = links.csr(space.n, np.full(len(links.heads), 0.5))
        return sparse.csr_matrix(W + W.T)

    def _fit(self, space: Space) -> Array:
        d = check_count("n_components", self.n_components, space.n)
        self.affinity_matrix_ = self._affinities(space)
        W = _check_affinities(self.affinity_matrix_)
        if self.affinity == "precomputed" or callable(self.affinity):
            if abs(W - W.T).max() > 1e-8 * W.max():
                warn("The affinities are not symmetric; using (W + W.T) / 2.")
            W = (W + W.T) / 2
        heads = np.repeat(np.arange(space.n), np.diff(W.indptr))
        W.data[heads == W.indices] = 0
        # This is faster, and W is symmetric.
        count, labels = connected_components(W, connection="strong")
        if count > 1:  # Affinities give no distances to bridge by.
            if super()._disconnected(space) == "raise":
                raise ValueError(f"{describe_components(labels)} Add affinities between them.")
            warn(
                f"{describe_components(labels)} It is not fully connected, so the first axes only "
                "tell them apart."
            )
        degrees = np.bincount(heads, W.data, space.n)
        roots = np.sqrt(np.where(degrees > 0, degrees, 1.0))
        scaled = sparse.csr_array(
            (W.data / (-roots[heads] * roots[W.indices]), W.indices, W.indptr), W.shape
        )
        laplacian = scaled + sparse.diags_array(1.0 * (degrees > 0), format="csr")
        self.eigenvalues_, vectors = lowest_eigenpairs(laplacian, roots, d, laplacian=True)
        vectors = _generalised(vectors, self.eigenvalues_, W, degrees)
        if self.affinity == "rbf":
            self.affinity_matrix_ = self.affinity_matrix_.astype(self._dtype(space), copy=False)
        return vectors * orient(vectors)

    def _dtype(self, space: Space) -> DTypeLike:
        return input_float_type(space)

    def _extend(self, sums: Array, degrees: Array, loops: Array | float) -> Array:
        """Apply Nystrom's formula, v = sum_j w_j v_j / ((1 - lambda) sum_j w_j + lambda loop).

        Each row's greatest affinity w_j must be 1. The fit left out the affinity of each row to
        itself. `loops` is the share of that greatest affinity which stands for such a loop.
        """
        divisors = (1 - self.eigenvalues_) * degrees[:, None]
        least = np.clip(divisors + self.eigenvalues_, 1e-12, _LEAST_DIVISOR)
        return sums / np.maximum(divisors + loops * self.eigenvalues_, least)

    def _place(self, rows: Rows, found: Neighbors) -> Array:
        if callable(self.affinity):  # Its weights for a new row are not known.
            return super()._place(rows, found)
        counted = (found.indices != found.indices[:, :1]) | (np.arange(self._n_neighbors) == 0)
        sums = (self.embedding_[found.indices] * counted[:, :, None]).sum(axis=1, dtype=np.float64)
        return self._extend(sums, counted.sum(axis=1), 0.0)

    def _row_width(self) -> int:
        if callable(self.affinity):
            return super()._row_width()
        return self._space.n if self.affinity in ("precomputed", "rbf") else self._n_neighbors

    def _mapper(self) -> Mapper:
        if self.affinity not in ("precomputed", "rbf"):
            return super()._mapper()
        match = self._space.matcher()
        distances_from = self._space.distance_function() if self.affinity == "rbf" else None
        # A near copy's greatest affinity is a loop. Under a kernel so wide that lambda nears 1,
        # every row is about that near to some point, and would otherwise be thrown outwards.
        has_loops = distances_from is not None or self._space.take(slice(None)).diagonal().any()
        wide_kernel = has_loops * np.interp(self.eigenvalues_, _WIDE_KERNEL, (0, 1))

        def place(rows: Rows) -> Array:
            if distances_from is None:
                nearest = rows.argmax(axis=1)
                greatest = rows.max(axis=1).toarray().ravel()
                W = sparse.diags_array(1 / np.where(greatest > 0, greatest, 1)) @ rows
                matches = match(rows, nearest, np.ones(len(nearest)))
                gaps, sizes = abs(rows - self._space.take(nearest)).sum(axis=1), rows.sum(axis=1)
            else:
                distances = distances_from(rows)
                nearest = distances.argmin(axis=1)
                gaps, sizes = distances.min(axis=1), distances.mean(axis=1)
                W = sparse.csr_array(np.exp(-self.gamma_ * (distances**2 - gaps[:, None] ** 2)))
                matches = match(rows, nearest, gaps)
            degrees = W.sum(axis=1)
            if ((degrees == 0) & (matches < 0)).any():
                raise ValueError("A row has no affinity to any training row, so it has no place.")
            nearness = np.maximum(1 - gaps / np.where(sizes > 0, _NEAR * sizes, 1), 0)
            loops = np.maximum(nearness[:, None], wide_kernel)
            Y = self._extend(W @ self.embedding_.astype(np.float64), degrees, loops)
            return keep_known_places(Y, matches, self.embedding_)

        return place

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
