"""Scaling in linear time: map a basis, then place every other row against it."""

from typing import Any

import numpy as np

from fastembed_kernels._machine import binary_unit

from .._base import Embedder
from .._core import parameters
from .._core.memory import require_pairs
from .._core.shortcuts import Shortcuts
from .._core.space import Space
from .._core.types import Array, Callback
from .._solvers.basis import WEIGHTINGS, Basis
from .._solvers.calibration import LEAST_PROBE, Probe, calibrate
from .._solvers.landmarks import choose_landmarks, draw_pool
from .._solvers.placing import Mapper
from .._solvers.problem import Problem
from .._solvers.scaling import classical_basis, mapped_basis
from .mds import MDS
from .sammon import Sammon

_USUAL_LANDMARKS = 384
_MANY_LANDMARKS = 1536
_PROBE_ROWS = 1024


class _OnBasis(Embedder):
    def _landmark_count(self) -> Any:
        return self.n_landmarks

    def _draw_pool(self, n: int, rng: np.random.Generator) -> Array:
        """The only rows, with any given landmarks, that the model is made from."""
        return draw_pool(n, self.landmarks, self._landmark_count(), rng)

    def _choose(self, space: Space, pool: Array, count: int, rng: np.random.Generator) -> Array:
        """Choose the landmarks, and return their condensed distances."""
        self.landmark_indices_ = choose_landmarks(space, self.landmarks, count, rng, pool)
        count = len(self.landmark_indices_)
        if count <= self.n_components and count < space.n:
            raise ValueError(
                f"{self.n_components} axes need more than {count} landmarks; raise n_landmarks."
            )
        require_pairs(count, 16, "Mapping the landmarks", "a smaller n_landmarks")
        self._space = space.subset(self.landmark_indices_)  # the model keeps only these rows
        return self._space.condensed()

    def _fit_basis(self, space: Space, pool: Array, rows: int, rng: np.random.Generator) -> Basis:
        """A mapped basis, ready to place this many rows."""
        raise NotImplementedError

    def _fit(self, space: Any, total_rows: int = 0, pool: Array | None = None) -> Array:
        """Where `space` is only a sample, the caller gives the data set's size and its own pool."""
        rng = parameters.generator(self.random_state)
        if pool is None:
            pool = self._draw_pool(space.n, rng)
        self._basis = self._fit_basis(space, pool, max(space.n, total_rows), rng)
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

    def _fit_basis(self, space: Space, pool: Array, rows: int, rng: np.random.Generator) -> Basis:
        delta = self._choose(space, pool, self.n_landmarks, rng)
        return classical_basis(delta, self.n_components, binary_unit(delta.max()))


class RelativeMDS(_OnBasis):
    """MDS of a basis; each other row then minimises its own stress against the mapped basis.

    This is relative MDS (Naud and Duch, 2000). Its error is close to that of full MDS, its time is
    linear in the rows, and a memory-mapped input is streamed.

    Parameters
    ----------
    n_components, landmarks
        As in `LandmarkMDS`.
    n_landmarks : int or "auto", default="auto"
        "auto" is 384, or 1,536 if 384 fix the places of a sample only weakly, as they do for data
        of many dimensions. `callback` then sees both bases in turn.
    weighting : {"uniform", "sammon"}, default="uniform"
        "sammon" weights each pair by 1 / distance, in the basis and after it.
    init, max_iter, callback
        As in `MDS`, for the map of the basis. An `init` array has a row for each landmark.
    metric, metric_params, random_state, n_jobs, verbose
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"float32": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    landmark_indices_ : array of shape (n_landmarks,)
    loss_curve_, stop_reason_, n_iter_
        Of the map of the basis.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_landmarks: int | str = "auto",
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
        shortcuts: bool | dict[str, bool] = True,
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
        self.shortcuts = shortcuts

    def _landmark_count(self) -> Any:
        return _USUAL_LANDMARKS if parameters.is_auto(self.n_landmarks) else self.n_landmarks

    def _map_basis(self, delta: Array, shortcuts: Shortcuts, rng: np.random.Generator) -> Basis:
        estimator = Sammon if self.weighting == "sammon" else MDS
        model = estimator(
            self.n_components,
            init=self.init,
            max_iter=self.max_iter,
            metric="precomputed",
            callback=self.callback,
            random_state=rng,
            shortcuts=self.shortcuts,
        ).fit(delta)
        for name in model.shortcuts_:
            shortcuts.take(name)
        self.loss_curve_ = model.loss_curve_
        self.stop_reason_ = model.stop_reason_
        self.n_iter_ = model.n_iter_
        return mapped_basis(delta, model.embedding_, self.weighting)

    def _probe(self, space: Space, pool: Array, unit: float, rng: np.random.Generator) -> Any:
        """Rows of the pool that are no landmarks, or None if there are too few."""
        others = np.setdiff1d(pool, self.landmark_indices_)
        if len(others) < LEAST_PROBE:
            return None
        rows = rng.permutation(others)[:_PROBE_ROWS]
        among = space.subset(rows).condensed(unit)
        return Probe(
            self._space.ruler(unit)(space.take(rows)),
            Problem(len(rows), among, unit, sammon=self.weighting == "sammon"),
        )

    def _may_grow(self) -> bool:
        """Given landmarks, or a start with a row for each, fix the size of the basis."""
        chosen = isinstance(self.landmarks, str) and isinstance(self.init, str)
        return chosen and parameters.is_auto(self.n_landmarks) and self.stop_reason_ != "callback"

    def _fit_basis(self, space: Space, pool: Array, rows: int, rng: np.random.Generator) -> Basis:
        parameters.one_of("weighting", self.weighting, WEIGHTINGS)
        for count in (self._landmark_count(), _MANY_LANDMARKS):
            self.shortcuts_.clear()
            shortcuts = self._shortcuts()
            delta = self._choose(space, pool, count, rng)
            basis = self._map_basis(delta, shortcuts, rng)
            probe = self._probe(space, pool, basis.unit, rng)
            if probe is None:
                break
            basis, flat = calibrate(basis, delta / basis.unit, probe, rows, shortcuts)
            if not (flat and self._may_grow()):
                break
        return basis
