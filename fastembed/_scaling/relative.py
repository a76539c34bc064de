"""Scaling in linear time: map a basis, then place every other row against it."""

from typing import Any

import numpy as np

from fastembed_kernels._arrays import binary_unit, finite_matrix
from fastembed_kernels._jit import Array
from fastembed_kernels._products import symmetric_product
from fastembed_kernels._stress import COINCIDENT, stress_pass

from .._core import parameters
from .._core.descent import Objective, minimise
from .._core.estimator import Embedder, Mapper
from .._core.inputs import as_table, check_distances
from .._core.memory import require_pairs
from .._core.precomputed import DistanceSpace
from .._core.runtime import Callback, working
from .._core.space import Space
from .basis import Basis, smoothing_blur
from .classical import warn_of_flat_axes
from .landmarks import choose_landmarks
from .mds import MDS
from .problem import Problem
from .sammon import Sammon
from .spectrum import classical_scaling
from .starts import separate

_MANY_ROWS = 20_000
_WEIGHTINGS = ("uniform", "sammon")


def classical_basis(matrix: Array, d: int, unit: float) -> Basis:
    spectrum = classical_scaling(matrix, d, unit)
    warn_of_flat_axes(spectrum)
    return Basis(spectrum.points, unit, spectrum.mean_squares, weighting=None)


class _OnBasis(Embedder):
    def _map_basis(self, landmarks: Space, rng: np.random.Generator) -> Basis:
        raise NotImplementedError

    def _fit(self, space: Any, total_rows: int = 0) -> Array:
        """`total_rows` is the size of the data set, where `space` is only a sample of it."""
        rng = parameters.generator(self.random_state)
        self.landmark_indices_ = choose_landmarks(space, self.landmarks, self.n_landmarks, rng)
        count = len(self.landmark_indices_)
        if count <= self.n_components and count < space.n:
            raise ValueError(
                f"{self.n_components} axes need more than {count} landmarks; raise n_landmarks."
            )
        require_pairs(count, 16, "Mapping the landmarks", "a smaller n_landmarks")
        self._space = space.subset(self.landmark_indices_)  # the model keeps only these rows
        self._basis = self._map_basis(self._space, rng)
        if max(space.n, total_rows) > _MANY_ROWS and self._basis.weighting is not None:
            blur = smoothing_blur(self._basis.points, self._space.condensed(self._basis.unit))
            self._basis.quick, self._basis.blur = True, blur
        return self._map_rows(space.take, space.n, self.n_components)

    def _mapper(self) -> Mapper:
        return self._basis.mapper(self._space)


class LandmarkMDS(_OnBasis):
    """Classical scaling of landmarks, and triangulation of the rest (de Silva and Tenenbaum, 2004).

    Time is linear in the rows, and a memory-mapped input is streamed.

    Parameters
    ----------
    n_components : int, default=2
    n_landmarks : int, default=384
    landmarks : {"random", "kmeans", "maxmin"} or row indices, default="random"
        "random" is a stratified sample; "kmeans" takes the rows
        nearest k-means centres; "maxmin" takes each row farthest from those before it, and so finds
        rare, distant clusters.
    metric, metric_params, random_state, n_jobs, verbose

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    landmark_indices_ : array of shape (n_landmarks,)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_landmarks: int = 384,
        landmarks: Any = "random",
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_landmarks = n_landmarks
        self.landmarks = landmarks
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _map_basis(self, landmarks: Space, rng: np.random.Generator) -> Basis:
        matrix = landmarks.condensed()
        return classical_basis(matrix, self.n_components, binary_unit(matrix.max()))


class RelativeMDS(_OnBasis):
    """MDS of a basis; each other row then minimises its own stress against the mapped basis.

    This is relative MDS (Naud and Duch, 2000). Its error is close to that of full MDS, its time is
    linear in the rows, and a memory-mapped input is streamed.

    Parameters
    ----------
    n_components, n_landmarks, landmarks
        As in `LandmarkMDS`.
    weighting : {"uniform", "sammon"}, default="uniform"
        "sammon" weights each pair by 1 / distance, in the basis and after it.
    init, max_iter, callback
        As in `MDS`, for the map of the basis. An `init` array has a row for each landmark.
    metric, metric_params, random_state, n_jobs, verbose

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    landmark_indices_ : array of shape (n_landmarks,)
    loss_curve_, stop_reason_, n_iter_
        Of the map of the basis.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_landmarks: int = 384,
        landmarks: Any = "random",
        weighting: str = "uniform",
        init: Any = "classical_mds",
        max_iter: int = 300,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        callback: Callback | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_landmarks = n_landmarks
        self.landmarks = landmarks
        self.weighting = weighting
        self.init = init
        self.max_iter = max_iter
        self.metric = metric
        self.metric_params = metric_params
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _map_basis(self, landmarks: Space, rng: np.random.Generator) -> Basis:
        parameters.one_of("weighting", self.weighting, _WEIGHTINGS)
        options = {name: getattr(self, name) for name in ("init", "max_iter", "callback")}
        basis, model = stress_basis(
            landmarks.condensed(), self.n_components, self.weighting, random_state=rng, **options
        )
        self.loss_curve_, self.stop_reason_, self.n_iter_ = (
            model.loss_curve_,
            model.stop_reason_,
            model.n_iter_,
        )
        return basis


def stress_basis(
    matrix: Array, d: int, weighting: str = "uniform", **options: Any
) -> tuple[Basis, Any]:
    """Map a square or condensed matrix by stress. Also returns the fitted estimator."""
    model = (Sammon if weighting == "sammon" else MDS)(d, metric="precomputed", **options).fit(
        matrix
    )
    unit, n = binary_unit(float(matrix.max())), len(model.embedding_)
    mean_squares = symmetric_product(matrix, np.ones((n, 1)), 2, 1 / unit)[:, 0] / n
    return Basis(model.embedding_ / unit, unit, mean_squares, weighting), model


def _place_jointly(
    start: Array, fixed: Array, to_fixed: Array, among: Array, sammon: bool
) -> Array:
    """With the new points first, their pairs are the first rows of one condensed triangle."""
    m, n = to_fixed.shape
    rows = np.hstack([among, to_fixed])
    delta = np.concatenate([row[i + 1 :] for i, row in enumerate(rows)])
    weights, degrees = 1.0 * ~np.isnan(delta), 1.0 * ~np.isnan(rows)
    delta, rows = np.nan_to_num(delta), np.nan_to_num(rows)
    if sammon:
        degrees = np.divide(degrees, rows, np.zeros_like(rows), where=rows > COINCIDENT)

    def evaluate(Y: Array) -> tuple[float, Array]:
        result = stress_pass(delta, np.vstack([Y, fixed]), weights, sammon=sammon, rows=m)
        return result.stress, result.gradient[:m]

    if m > 1:
        start = separate(start, Problem(m, DistanceSpace(rows[:, :m]).condensed(), 1.0))
    objective = Objective(
        evaluate, 0.5 / np.maximum(degrees.sum(axis=1, keepdims=True), 1e-300), 1e-30
    )
    return minimise(objective, start, 1000, 1e-10, lambda *_: False).point


def relative_mapping(
    distances: Any,
    fixed: Any,
    *,
    among: Any = None,
    weighting: str = "uniform",
    n_jobs: int | None = None,
) -> Array:
    """Place new points among fixed ones by minimising stress.

    Parameters
    ----------
    distances : array of shape (m, n)
        From the new points to the fixed ones. NaN is missing.
    fixed : array of shape (n, d)
        The fixed points' coordinates.
    among : square or condensed distances among the new points, optional
        With these the points are placed jointly; without, each on its own.
    weighting : {"uniform", "sammon"}

    Returns
    -------
    array of shape (m, d)
    """
    parameters.one_of("weighting", weighting, _WEIGHTINGS)
    fixed = finite_matrix(fixed, "fixed").astype(np.float64)
    with working(n_jobs):
        distances = DistanceSpace(np.empty(0), missing=True).check_rows(as_table(distances))
        m, n = distances.shape
        if n != len(fixed):
            raise ValueError(
                f"distances needs a column for each of the {len(fixed)} fixed points; it has {n}."
            )
        unit = binary_unit(max(float(np.nanmax(distances)), float(np.ptp(fixed, axis=0).max())))
        centre, distances = fixed.mean(axis=0), np.divide(distances, unit, dtype=np.float64)
        basis = Basis((fixed - centre) / unit, 1.0, weighting=weighting)
        Y, nearest = basis.placer()(distances)
        if among is not None:
            inner = DistanceSpace(check_distances(as_table(among, vector=True), missing=True))
            if inner.n != m:
                raise ValueError(
                    f"among must hold distances among the {m} new points, not {inner.n}."
                )
            Y = _place_jointly(
                Y, basis.points, distances, inner.square() / unit, weighting == "sammon"
            )
        if weighting == "sammon":  # a distance of 0 has infinite weight
            twins = distances[np.arange(m), nearest] == 0
            Y[twins] = basis.points[nearest[twins]]
    return Y * unit + centre
