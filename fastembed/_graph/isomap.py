"""Isomap and landmark Isomap."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils import Tags

from fastembed_kernels import geodesics
from fastembed_kernels._distances import standard_name
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._stress import symmetric_product

from .._docstrings.decorators import documented, public
from .._landmarks.calibration import LEAST_VALIDATION_ROWS, ValidationSample, calibrate, quickened
from .._landmarks.placement import LandmarkMap
from .._landmarks.selection import LandmarkRule, choose_landmarks, require_enough
from .._landmarks.softening import choose_softening, for_new_rows
from .._neighbors.search import NeighborsAlgorithm
from .._runtime.memory import require_memory, require_pairs
from .._schema.state import stored
from .._schema.validators import array, number
from .._solvers.problem import Problem
from .._spaces.precomputed import DistanceSpace
from .._spaces.space import Space
from .._types import Array, Metric, Parameters, Seed, Sparse
from .._validation import parameters
from .._validation.inputs import stream_blocks
from .base import Disconnected, input_float_type
from .paths import PathEmbedder, Scaling, landmark_paths, scale_paths

_VALIDATION_ROWS = 192  # Each costs as much as a landmark.
_BYTES_PER_NEIGHBOR = 35  # in the graph and the search for its shortest paths


def _validation_sample(graph: Sparse, paths: Array, rows: Array, unit: float) -> ValidationSample:
    """Return some nodes with the paths among them, found a few at a time to save memory."""
    among = np.vstack(
        [
            geodesics(graph.indptr, graph.indices, graph.data, rows[a:b])[:, rows]
            for a, b in row_blocks(len(rows), 64)
        ]
    )
    delta = DistanceSpace(among).condensed(unit)
    return ValidationSample(paths[rows] / unit, Problem(len(rows), delta, unit))


@stored("Isomap", n_iter_=number)
@public()
@documented
class Isomap(PathEmbedder):
    """Isomap: classical scaling of the shortest paths along a graph of neighbours.

    It unrolls a curved sheet. Time and memory are quadratic in the rows; `LandmarkIsomap` is
    linear.

    Parameters
    ----------
    n_neighbors : int or None, default=5
        The neighbours to which each row is linked.
    {radius}
    {n_components}
    {scaling}
    {disconnected}
    metric : str or callable, default="minkowski"
        How rows are compared: a name that SciPy or scikit-learn uses, or a function of two
        rows. With "precomputed", X is a square or condensed matrix of distances, or a sparse
        matrix of distances to neighbours.
    p : float, default=2
        The power of the Minkowski metric. 2 is Euclidean.
    {metric_params}
    eigen_solver : str, default="auto"
        Accepted for scikit-learn's sake, and without effect on the result.
    tol : float, default=0
        Accepted for scikit-learn's sake, and without effect on the result.
    max_iter : int, default=None
        Accepted for scikit-learn's sake, and without effect on the result.
    path_method : str, default="auto"
        Accepted for scikit-learn's sake, and without effect on the result.
    {neighbors_algorithm}
    {n_jobs}
    {verbose}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    {embedding_}
    dist_matrix_ : ndarray of shape (n, n)
        The lengths of the shortest paths.
    kernel_pca_ : sklearn.decomposition.KernelPCA
        The same scaling as scikit-learn's object, fitted when asked for.
    n_iter_ : int
        Always 1.
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Tenenbaum, J. B., de Silva, V. and Langford, J. C. (2000). A global geometric framework for
    nonlinear dimensionality reduction. Science 290, 2319-2323.

    Examples
    --------
    {sheet}
    >>> Y = fastembed.Isomap(n_neighbors=10).fit_transform(X)
    >>> import numpy as np
    >>> round(abs(float(np.corrcoef(Y[:, 0], position)[0, 1])), 1)  # the sheet is unrolled
    1.0
    """

    _default_neighbors = 5

    def __init__(
        self,
        *,
        n_neighbors: int | None = 5,
        radius: float | None = None,
        n_components: int = 2,
        scaling: Scaling = "classical",
        disconnected: Disconnected = "bridge",
        metric: Metric = "minkowski",
        p: float = 2,
        metric_params: Parameters | None = None,
        eigen_solver: str = "auto",
        tol: float = 0,
        max_iter: int | None = None,
        path_method: str = "auto",
        neighbors_algorithm: NeighborsAlgorithm = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.radius = radius
        self.n_components = n_components
        self.scaling = scaling
        self.disconnected = disconnected
        self.metric = metric
        self.p = p
        self.metric_params = metric_params
        self.eigen_solver = eigen_solver
        self.tol = tol
        self.max_iter = max_iter
        self.path_method = path_method
        self.neighbors_algorithm = neighbors_algorithm
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _metric(self) -> tuple[Metric, Parameters | None]:
        if standard_name(self.metric) == "minkowski":
            return self.metric, {"p": self.p, **(self.metric_params or {})}
        return self.metric, self.metric_params

    def _fit(self, space: Space) -> Array:
        parameters.one_of("scaling", self.scaling, get_args(Scaling))
        require_pairs(
            space.n,
            16 if self.scaling == "classical" else 24,
            "Isomap",
            "LandmarkIsomap (method 'landmark-isomap')",
        )
        graph = self._links(space).both_ways(space.n)
        self._paths = geodesics(graph.indptr, graph.indices, graph.data * self._unit)
        self._path_unit = 1.0
        self._landmark_map = scale_paths(
            self._paths, self.n_components, self.scaling, self._shortcuts()
        )
        choose_softening(self._landmark_map, DistanceSpace(self._paths), self._shortcuts())
        self.n_iter_ = 1
        return self._landmark_map.points * self._landmark_map.unit

    def _placing_map(self) -> LandmarkMap:
        def build() -> LandmarkMap:
            return for_new_rows(self._landmark_map, DistanceSpace(self._paths), self._taken())

        return self._space.cached("softened basis", None, build)

    def _dtype(self, space: Space) -> DTypeLike:
        return input_float_type(space)

    @property
    def dist_matrix_(self) -> Array:
        return self._paths.astype(self.embedding_.dtype, copy=False)

    @property
    def kernel_pca_(self) -> Any:
        from sklearn.decomposition import KernelPCA

        return KernelPCA(self.n_components, kernel="precomputed", random_state=0).fit(
            -0.5 * self.dist_matrix_**2
        )

    @documented
    def reconstruction_error(self) -> float:
        """Return how far the map's inner products are from those of the shortest paths.

        Returns
        -------
        error : float
            |K(paths) - K(map)| / n in the Frobenius norm, where K(D) = -J D^2 J / 2 and J centres.

        Examples
        --------
        {sheet}
        >>> errors = [
        ...     fastembed.Isomap(n_neighbors=10, n_components=d).fit(X).reconstruction_error()
        ...     for d in (1, 2)
        ... ]
        >>> errors[1] < errors[0]
        True
        """
        n = len(self._paths)
        unit = self._landmark_map.unit
        means = symmetric_product(self._paths, np.ones((n, 1)), 2, 1 / unit) / n
        Y = self._landmark_map.points - self._landmark_map.points.mean(axis=0)
        squares = 0.0
        for a, b in stream_blocks(n, n):
            centred = (means[a:b] + means.T - means.mean() - (self._paths[a:b] / unit) ** 2) / 2
            squares += float(((centred - Y[a:b] @ Y.T) ** 2).sum())
        return squares**0.5 / n * unit * unit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@stored("LandmarkIsomap", landmark_indices_=array("landmarks"))
@public()
@documented
class LandmarkIsomap(PathEmbedder):
    """Isomap from the paths to a few landmarks, in time and memory linear in the rows.

    Parameters
    ----------
    {n_components}
    {graph_neighbors}
    {radius}
    n_landmarks : int, default=100
        The number of rows from which shortest paths are found.
    {landmarks}
    {scaling}
    {disconnected}
    {graph_metric}
    {metric_params}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    {embedding_}
    {landmark_indices_}
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    de Silva, V. and Tenenbaum, J. B. (2003). Global versus local methods in nonlinear
    dimensionality reduction. Advances in Neural Information Processing Systems 15.

    Examples
    --------
    {sheet}
    >>> Y = fastembed.LandmarkIsomap(n_landmarks=30, random_state=0).fit_transform(X)
    >>> import numpy as np
    >>> round(abs(float(np.corrcoef(Y[:, 0], position)[0, 1])), 1)  # the sheet is unrolled
    1.0
    """

    _default_neighbors = 10

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int | None = None,
        radius: float | None = None,
        n_landmarks: int = 100,
        landmarks: LandmarkRule | ArrayLike = "random",
        scaling: Scaling = "classical",
        disconnected: Disconnected = "bridge",
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_components = n_components
        self.n_neighbors = n_neighbors
        self.radius = radius
        self.n_landmarks = n_landmarks
        self.landmarks = landmarks
        self.scaling = scaling
        self.disconnected = disconnected
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _fit(self, space: Space) -> Array:
        parameters.one_of("scaling", self.scaling, get_args(Scaling))
        rng = parameters.generator(self.random_state)
        self.landmark_indices_ = landmarks = choose_landmarks(
            space, self.landmarks, self.n_landmarks, rng
        )
        require_enough(len(landmarks), space.n, self.n_components)
        # The paths are held in two layouts, beside the graph.
        per_row = 12 * len(landmarks) + _BYTES_PER_NEIGHBOR * self._neighbor_count(space.n)
        require_memory(space.n * per_row, "LandmarkIsomap", "a smaller n_landmarks")
        graph = self._links(space).both_ways(space.n)
        self._paths = paths = landmark_paths(graph, landmarks)
        self._path_unit = self._unit
        self._landmark_map = self._fit_landmarks(graph, rng)
        place_rows = self._landmark_map.distance_mapper()
        unit = self._landmark_map.unit
        places = run_blocks(
            lambda a, b: place_rows(paths[a:b] / unit)[0], stream_blocks(*paths.shape)
        )
        return np.vstack(places) * self._unit

    def _fit_landmarks(self, graph: Sparse, rng: np.random.Generator) -> LandmarkMap:
        n = len(self._paths)
        shortcuts = self._shortcuts()
        among = self._paths[self.landmark_indices_].astype(np.float64)
        among = (among + among.T) / 2
        landmark_map = scale_paths(among, self.n_components, self.scaling, shortcuts)
        if self.scaling == "classical" or n - len(among) < LEAST_VALIDATION_ROWS:
            return landmark_map
        rows = rng.permutation(np.delete(np.arange(n), self.landmark_indices_))[:_VALIDATION_ROWS]
        validation = _validation_sample(graph, self._paths, rows, landmark_map.unit)
        delta = DistanceSpace(among).condensed(landmark_map.unit)
        calibration = calibrate(landmark_map, delta, validation, shortcuts)
        return quickened(calibration, validation, n, shortcuts)
