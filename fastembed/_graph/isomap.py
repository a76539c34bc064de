"""Isomap and landmark Isomap."""

from typing import Any

import numpy as np

from fastembed_kernels import geodesics
from fastembed_kernels._machine import binary_unit, row_blocks, run_blocks
from fastembed_kernels._stress import symmetric_product

from .._core import parameters
from .._core.inputs import stream_blocks
from .._core.memory import require_memory, require_pairs
from .._core.precomputed import DistanceSpace
from .._core.shortcuts import Shortcuts
from .._core.space import Rows, Space
from .._core.types import Array
from .._neighbours.exact import Neighbours
from .._solvers.basis import Basis
from .._solvers.calibration import LEAST_PROBE, Probe, calibrate
from .._solvers.landmarks import choose_landmarks
from .._solvers.problem import Problem
from .._solvers.scaling import classical_basis, stress_basis
from .base import GraphEmbedder, input_float_type

_PROBE_ROWS = 192  # each costs as much as a landmark


def landmark_paths(graph: Any, landmarks: Array) -> Array:
    """Path lengths from every node to the landmarks, shape (n, landmarks), in float32."""
    paths = geodesics(graph.indptr, graph.indices, graph.data, landmarks)
    out = np.empty(paths.shape[::-1], np.float32)

    def turn(a: int, b: int) -> None:
        out[a:b] = paths[:, a:b].T

    run_blocks(turn, stream_blocks(len(out), len(paths), most=1024))
    return out


def scale_paths(among: Array, d: int, scaling: str, shortcuts: Shortcuts) -> Basis:
    if scaling == "stress":
        return stress_basis(among, d, shortcuts)
    return classical_basis(among, d, binary_unit(float(among[0].max())))


def _probe(graph: Any, paths: Array, rows: Array, unit: float) -> Probe:
    """Some of the nodes, with the paths among them. A few at a time keep the memory small."""
    among = np.vstack(
        [
            geodesics(graph.indptr, graph.indices, graph.data, rows[a:b])[:, rows]
            for a, b in row_blocks(len(rows), 64)
        ]
    )
    delta = DistanceSpace(among).condensed(unit)
    return Probe(paths[rows] / unit, Problem(len(rows), delta, unit))


class _OnPaths(GraphEmbedder):
    """`_paths` leads from each training row to each point of `_basis`, in `_path_unit`."""

    _paths: Array
    _path_unit: float
    _basis: Basis

    def _place(self, rows: Rows, found: Neighbours) -> Array:
        steps = found.distances * (self._unit / self._path_unit)
        lengths = np.full((len(steps), self._paths.shape[1]), np.inf)
        for rank in range(steps.shape[1]):
            np.minimum(
                lengths, self._paths[found.indices[:, rank]] + steps[:, rank, None], out=lengths
            )
        return self._basis.placer()(lengths / self._basis.unit)[0] * self._path_unit

    def _row_width(self) -> int:
        return self._paths.shape[1]


class Isomap(_OnPaths):
    """Isomap (Tenenbaum, de Silva and Langford, 2000): scale a neighbour graph's shortest paths.

    Parameters
    ----------
    n_neighbors : int or None, default=5
    radius : float, optional
        Link all points within this distance instead.
    n_components : int, default=2
    scaling : {"classical", "stress"}, default="classical"
    disconnected : {"bridge", "raise"}, default="bridge"
        Join a graph's components by their shortest links, with a warning, or refuse it.
    metric : str or callable, default="minkowski"
        Or "precomputed", for square or condensed distances or a sparse neighbour graph.
    p : float, default=2
        Minkowski's p.
    neighbors_algorithm : {"auto", "brute", "kd_tree", "ball_tree"}, default="auto"
        "auto" may search large inputs approximately. The others all mean the exact search.
    eigen_solver, tol, max_iter, path_method
        scikit-learn's choices of algorithm: accepted, and without effect on the result.
    metric_params, n_jobs, verbose
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"approximate_neighbors": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    dist_matrix_ : array of shape (n, n)
        The shortest paths' lengths.
    nbrs_, kernel_pca_ : scikit-learn's objects, fitted when asked for
    """

    _default_neighbors = 5

    def __init__(
        self,
        *,
        n_neighbors: int | None = 5,
        radius: float | None = None,
        n_components: int = 2,
        scaling: str = "classical",
        disconnected: str = "bridge",
        metric: Any = "minkowski",
        p: float = 2,
        metric_params: dict[str, Any] | None = None,
        eigen_solver: str = "auto",
        tol: float = 0,
        max_iter: int | None = None,
        path_method: str = "auto",
        neighbors_algorithm: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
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

    def _metric(self) -> tuple[Any, dict[str, Any] | None]:
        if self.metric == "minkowski":
            return self.metric, {"p": self.p, **(self.metric_params or {})}
        return self.metric, self.metric_params

    def _fit(self, space: Any) -> Array:
        parameters.one_of("scaling", self.scaling, ("classical", "stress"))
        require_pairs(
            space.n,
            16 if self.scaling == "classical" else 24,
            "Isomap",
            "LandmarkIsomap (method 'landmark-isomap')",
        )
        graph = self._links(space).both_ways(space.n)
        self._paths = geodesics(graph.indptr, graph.indices, graph.data * self._unit)
        self._path_unit = 1.0
        self._basis = scale_paths(self._paths, self.n_components, self.scaling, self._shortcuts())
        self.n_iter_ = 1
        return self._basis.points * self._basis.unit

    def _dtype(self, space: Space) -> Any:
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

    def reconstruction_error(self) -> float:
        """|K(paths) - K(map)| / n, in Frobenius norm, where K(D) = -J D^2 J / 2."""
        n, unit = len(self._paths), self._basis.unit
        means = symmetric_product(self._paths, np.ones((n, 1)), 2, 1 / unit) / n
        Y = self._basis.points - self._basis.points.mean(axis=0)
        squares = 0.0
        for a, b in stream_blocks(n, n):
            centred = (means[a:b] + means.T - means.mean() - (self._paths[a:b] / unit) ** 2) / 2
            squares += float(((centred - Y[a:b] @ Y.T) ** 2).sum())
        return squares**0.5 / n * unit * unit

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class LandmarkIsomap(_OnPaths):
    """Isomap from the paths to a few landmarks (de Silva and Tenenbaum, 2003), linear in the rows.

    Parameters
    ----------
    n_components : int, default=2
    n_neighbors : int, optional
        10 by default.
    n_landmarks : int, default=100
    landmarks : {"random", "kmeans", "maxmin"} or row indices, default="random"
    radius, scaling, disconnected, metric, metric_params, random_state, n_jobs, verbose
        As in `Isomap`.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"approximate_neighbors": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    landmark_indices_ : array of shape (n_landmarks,)
    """

    _default_neighbors = 10

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int | None = None,
        radius: float | None = None,
        n_landmarks: int = 100,
        landmarks: Any = "random",
        scaling: str = "classical",
        disconnected: str = "bridge",
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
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

    def _fit(self, space: Any) -> Array:
        parameters.one_of("scaling", self.scaling, ("classical", "stress"))
        rng = parameters.generator(self.random_state)
        self.landmark_indices_ = landmarks = choose_landmarks(
            space, self.landmarks, self.n_landmarks, rng
        )
        require_memory(12 * space.n * len(landmarks), "LandmarkIsomap", "a smaller n_landmarks")
        graph = self._links(space).both_ways(space.n)
        self._paths = paths = landmark_paths(graph, landmarks)
        self._path_unit = self._unit
        self._basis = self._fit_basis(graph, rng)
        placer, unit = self._basis.placer(), self._basis.unit
        places = run_blocks(lambda a, b: placer(paths[a:b] / unit)[0], stream_blocks(*paths.shape))
        return np.vstack(places) * self._unit

    def _fit_basis(self, graph: Any, rng: np.random.Generator) -> Basis:
        n, shortcuts = len(self._paths), self._shortcuts()
        among = self._paths[self.landmark_indices_].astype(np.float64)
        among = (among + among.T) / 2
        basis = scale_paths(among, self.n_components, self.scaling, shortcuts)
        if self.scaling == "classical" or n - len(among) < LEAST_PROBE:
            return basis
        rows = rng.permutation(np.delete(np.arange(n), self.landmark_indices_))[:_PROBE_ROWS]
        probe = _probe(graph, self._paths, rows, basis.unit)
        delta = DistanceSpace(among).condensed(basis.unit)
        return calibrate(basis, delta, probe, n, shortcuts).basis
