"""Scaling in linear time: map a basis, then place every other row against it."""

from typing import Any

import numpy as np

from fastembed_kernels._arrays import binary_unit
from fastembed_kernels._jit import Array
from fastembed_kernels._products import symmetric_product

from .._core import parameters
from .._core.estimator import Embedder, Mapper
from .._core.memory import require_pairs
from .._core.runtime import Callback
from .basis import QUICK_FROM, WEIGHTINGS, Basis, smoothing_blur
from .classical import warn_of_flat_axes
from .landmarks import choose_landmarks
from .mds import MDS
from .sammon import Sammon
from .spectrum import classical_scaling


def classical_basis(matrix: Array, d: int, unit: float) -> Basis:
    spectrum = classical_scaling(matrix, d, unit)
    warn_of_flat_axes(spectrum)
    return Basis(spectrum.points, unit, spectrum.mean_squares, weighting=None)


class _OnBasis(Embedder):
    def _map_basis(self, delta: Array, rng: np.random.Generator) -> Basis:
        """Map the landmarks from their condensed distances."""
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
        delta = self._space.condensed()
        self._basis = self._map_basis(delta, rng)
        if max(space.n, total_rows) > QUICK_FROM and self._basis.weighting is not None:
            blur = smoothing_blur(self._basis.points, delta / self._basis.unit)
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
        "random" is a stratified sample; "kmeans" takes the rows nearest k-means centres; "maxmin"
        takes each row farthest from those before it, and so finds rare, distant clusters.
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

    def _map_basis(self, delta: Array, rng: np.random.Generator) -> Basis:
        return classical_basis(delta, self.n_components, binary_unit(delta.max()))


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

    def _map_basis(self, delta: Array, rng: np.random.Generator) -> Basis:
        parameters.one_of("weighting", self.weighting, WEIGHTINGS)
        options = {name: getattr(self, name) for name in ("init", "max_iter", "callback")}
        basis, model = stress_basis(
            delta, self.n_components, self.weighting, random_state=rng, **options
        )
        self.loss_curve_ = model.loss_curve_
        self.stop_reason_ = model.stop_reason_
        self.n_iter_ = model.n_iter_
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
