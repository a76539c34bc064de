"""NeuroScale: a radial-basis network trained on stress."""

from typing import Any, Self

import numpy as np

from .._core import parameters
from .._core.features import FeatureSpace
from .._core.memory import require_pairs
from .._core.types import Array, Callback
from .._solvers.descent import Objective
from .._solvers.landmarks import choose_landmarks, has_gaps
from .._solvers.placing import Mapper
from .._solvers.problem import make_problem, precision
from .._solvers.starts import make_starts
from .base import StressEmbedder

# Directions in which the hidden layer barely varies would need huge weights, and generalise badly.
_WEAKEST_DIRECTION = 1e-5


class NeuroScale(StressEmbedder):
    """A radial-basis network trained to minimise raw stress (Lowe and Tipping, 1997).

    The map is the smooth function y = b + sum_c w_c sqrt(delta(x, c)^2 + width^2), so `transform`
    is one evaluation, with no optimisation.

    Parameters
    ----------
    n_components : int, default=2
    n_centers : int, default=100
        Training rows near k-means centres or, for precomputed distances, chosen by max-min.
    width : float, default=0.5
        In multiples of the mean distance to the centres.
    n_init, init, max_iter, eps, metric, metric_params, callback, random_state, n_jobs, verbose
        As in `MDS`.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"float32": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    center_indices_ : array of shape (n_centers,)
    stress_, relative_error_, loss_curve_, start_stresses_, stop_reason_, n_iter_
        As in `MDS`.
    """

    _accepts_missing = False

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_centers: int = 100,
        width: float = 0.5,
        n_init: int = 1,
        init: Any = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-6,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        callback: Callback | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_components = n_components
        self.n_centers = n_centers
        self.width = width
        self.n_init = n_init
        self.init = init
        self.max_iter = max_iter
        self.eps = eps
        self.metric = metric
        self.metric_params = metric_params
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> Self:
        """Train the network on X. `weights` are as in `MDS.fit`."""
        return self._run(X, weights=weights)

    def _fit(self, space: Any, weights: Any = None) -> Array:
        self._check_solver()
        parameters.real("width", self.width)
        dtype = precision(space.n, self.eps, self._shortcuts())
        rng = parameters.generator(self.random_state)
        require_pairs(
            space.n, np.dtype(dtype).itemsize + (0 if weights is None else 40), "NeuroScale"
        )
        problem = make_problem(space, weights, dtype)
        how = "kmeans" if isinstance(space, FeatureSpace) and not has_gaps(space) else "maxmin"
        self.center_indices_ = choose_landmarks(
            space, how, parameters.whole("n_centers", self.n_centers, 2), rng
        )
        self._centres, self._unit = space.subset(self.center_indices_), problem.unit
        distances = self._centres.ruler(self._unit)(space.take(slice(None)))
        self._width = self.width * float(distances.mean())
        hidden = np.hypot(distances, self._width)
        self._mean = hidden.mean(axis=0)
        # In an orthonormal basis of the hidden layer, a Guttman step suits the weights too.
        left, sizes, right = np.linalg.svd(hidden - self._mean, full_matrices=False)
        kept = sizes > _WEAKEST_DIRECTION * sizes[0]
        left, whole = np.ascontiguousarray(left[:, kept]), problem.objective()

        def evaluate(W: Array) -> tuple[float, Array]:
            loss, gradient = problem.stress(left @ W)
            return loss, left.T @ gradient

        starts = make_starts(space, problem, self.init, self.n_components, self.n_init, rng)
        factor = problem.weight_unit * self._unit * self._unit
        best = self._solve(
            Objective(evaluate, float(np.min(whole.scaling)), whole.floor),
            (left.T @ start for start in starts),
            lambda loss: loss * factor,
            lambda W: left @ W * self._unit,
        )
        self._output = np.ascontiguousarray((right[kept].T / sizes[kept] @ best).T) * self._unit
        self.stress_ = float(self.loss_curve_[-1])
        self.relative_error_ = float(
            np.sqrt(problem.stress(left @ best)[0] / (problem.total or 1.0))
        )
        return self._map_rows(space.take, space.n, self.n_components)

    def _row_width(self) -> int:
        return self._centres.n

    def _mapper(self) -> Mapper:
        ruler = self._centres.ruler(self._unit)

        def evaluate(rows: Any) -> Array:
            hidden = np.ascontiguousarray(np.hypot(ruler(rows), self._width) - self._mean)
            return np.einsum("ij,kj->ik", hidden, self._output)

        return evaluate
