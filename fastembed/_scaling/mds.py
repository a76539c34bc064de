"""Metric and non-metric multidimensional scaling."""

import math
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import squareform

from .._core import parameters
from .._core.memory import require_pairs
from .._core.messages import warn
from .._core.runtime import working
from .._core.types import Array, Callback
from .._solvers.basis import Basis
from .._solvers.placing import Mapper
from .._solvers.problem import Problem, make_problem, precision
from .._solvers.starts import make_starts
from .base import StressEmbedder
from .disparities import Ordinal, rank_pairs

_MODELS = ("absolute", "ratio", "interval", "log", "spline", "ordinal")


def _root_ratio(top: float, bottom: float) -> float:
    return math.sqrt(max(top, 0) / bottom) if bottom > 0 else 0.0


class MDS(StressEmbedder):
    """Multidimensional scaling: minimise sum w (disparity - d)^2 over all pairs.

    The solver is SMACOF accelerated by L-BFGS. Its loss never rises.

    Parameters
    ----------
    n_components : int, default=2
    model : {"absolute", "ratio", "interval", "log", "spline", "ordinal"}, default="absolute"
        The disparities: delta, b delta, a + b delta, a + b log(delta), a monotone quadratic spline
        of delta, or any non-decreasing function of it.
    ties : {"primary", "secondary"}, default="primary"
        Whether equal distances may get unequal ordinal disparities (primary) or not.
    metric_mds : bool, default=True
        False means model="ordinal", with the map at scikit-learn's size: a mean squared disparity
        near 1. Otherwise the map is in the data's unit.
    n_init : int, default=1
        Starts: `init`, then random ones. The best is kept.
    init : {"classical_mds", "random"} or array of shape (n, n_components)
    max_iter : int, default=300
    eps : float, default=1e-6
        Stop when two iterations running each gain less than this share of the loss.
    metric : str or callable, default="euclidean"
        Or "precomputed", for a square or condensed matrix in which NaN is missing.
    metric_params : dict, optional
    dissimilarity : {"euclidean", "precomputed"}, optional
        scikit-learn's former name for `metric`. With it, a boolean `metric` means `metric_mds`.
    normalized_stress : bool or "auto", default="auto"
        Whether `stress_` is Stress-1. "auto" is true for the ordinal model.
    callback : callable, optional
        `callback(iteration, loss, embedding)`; a true result stops the run.
    random_state, n_jobs, verbose
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"float32": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    raw_stress_ : sum w (disparity - d)^2
    relative_error_ : sqrt(raw stress / sum w disparity^2)
    stress1_ : Kruskal's sqrt(raw stress / sum w d^2)
    stress_ : `stress1_` or `raw_stress_`, as `normalized_stress` says
    disparities_, dissimilarity_matrix_ : arrays of shape (n, n), made when asked for
    model_params_ : dict with the model's `a` and `b`, or its `knots` and B-spline `coefficients`
    loss_curve_ : the loss at the start and after each iteration: raw stress against delta for the
        absolute and ratio models, Stress-1 for the others
    start_stresses_ : the last loss of each start
    stop_reason_ : "converged", "max_iter", "callback" or, with a warning, "stalled" or "collapsed"
    n_iter_ : int
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        model: str = "absolute",
        ties: str = "primary",
        metric_mds: bool = True,
        n_init: int = 1,
        init: Any = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-6,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        dissimilarity: str | None = None,
        normalized_stress: bool | str = "auto",
        callback: Callback | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_components = n_components
        self.model = model
        self.ties = ties
        self.metric_mds = metric_mds
        self.n_init = n_init
        self.init = init
        self.max_iter = max_iter
        self.eps = eps
        self.metric = metric
        self.metric_params = metric_params
        self.dissimilarity = dissimilarity
        self.normalized_stress = normalized_stress
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts

    def fit(self, X: Any, y: Any = None, init: Any = None, weights: Any = None) -> Self:
        """Compute the map of X. `init` overrides the parameter of that name.

        `weights` are non-negative, square or condensed; 0 leaves a pair out.
        """
        return self._run(X, init=self.init if init is None else init, weights=weights)

    def fit_transform(self, X: Any, y: Any = None, init: Any = None, weights: Any = None) -> Array:  # type: ignore[override]
        """Fit, and return `embedding_`."""
        return self.fit(X, y, init, weights).embedding_

    def _metric(self) -> tuple[Any, dict[str, Any] | None]:
        metric = "euclidean" if isinstance(self.metric, bool | np.bool_) else self.metric
        older = self.dissimilarity not in (None, "deprecated")
        return self.dissimilarity if older else metric, self.metric_params

    def _failure_advice(self) -> str:
        if self._model in ("absolute", "ratio"):
            return super()._failure_advice()
        return "Use ties='secondary' if many distances are equal, or else model='absolute'."

    def _is_metric(self) -> bool:
        return self.metric_mds and self.metric not in (False,)

    def _check_model(self) -> str:
        parameters.one_of("model", self.model, _MODELS)
        parameters.one_of("ties", self.ties, ("primary", "secondary"))
        parameters.one_of("metric_mds", self.metric_mds, (True, False))
        parameters.one_of("normalized_stress", self.normalized_stress, ("auto", True, False))
        if self.metric not in ("euclidean", True, False, self._metric()[0]):
            raise ValueError("You provided both `dissimilarity` and `metric`; use only `metric`.")
        if self._is_metric():
            return self.model
        if self.model not in ("absolute", "ordinal"):
            raise ValueError(
                f"metric_mds=False means model='ordinal', not {self.model!r}; drop one."
            )
        return "ordinal"

    def _fit(self, space: Any, init: Any = None, weights: Any = None) -> Array:
        self._check_solver()
        self._model, self._ties, self._weights = self._check_model(), self.ties, weights
        ranked = self._model not in ("absolute", "ratio")
        dtype = precision(space.n, self.eps, self._shortcuts())
        size = (40 if ranked else np.dtype(dtype).itemsize) + (0 if weights is None else 40)
        require_pairs(space.n, size, "MDS")
        # Ranks come from float64, so that rounding makes no ties.
        problem = make_problem(space, weights, np.float64 if ranked else dtype)
        rng = parameters.generator(self.random_state)
        starts = list(make_starts(space, problem, init, self.n_components, self.n_init, rng))
        self._basis = (
            self._fit_ranked(problem, starts, dtype) if ranked else self._fit_plain(problem, starts)
        )
        normalized = (
            self._model == "ordinal" if self.normalized_stress == "auto" else self.normalized_stress
        )
        self.stress_ = self.stress1_ if normalized else self.raw_stress_
        return self._basis.points * problem.unit

    def _record(
        self, problem: Problem, raw: float, squares: float, disparity_squares: float
    ) -> None:
        self.raw_stress_ = raw * problem.weight_unit * problem.unit * problem.unit
        self.relative_error_ = _root_ratio(raw, disparity_squares)
        self.stress1_ = _root_ratio(raw, squares)

    def _fit_plain(self, problem: Problem, starts: list[Array]) -> Basis:
        unit, total = problem.unit, problem.total
        factor = problem.weight_unit * unit * unit
        Y = self._solve(problem.objective(), starts, lambda raw: raw * factor, lambda Y: Y * unit)
        # Y . gradient = 2 (sum w d^2 - sum w delta d), which gives both sums without a pass.
        raw, gradient = problem.stress(Y)
        squares = total - raw + float(np.vdot(Y, gradient))
        slope = (total + squares - raw) / (2 * total) if self._model == "ratio" and total else 1.0
        if slope != 1:
            raw = problem.stress(Y / slope)[0] * slope**2
        self._record(problem, raw, squares, total * slope**2)
        self.model_params_ = {"b": slope} if self._model == "ratio" else {}
        return Basis(Y, unit, link=None if slope == 1 else np.array([[0, 0], [1, slope]]))

    def _fit_ranked(self, problem: Problem, starts: list[Array], dtype: Any) -> Basis:
        pairs, unit = rank_pairs(problem, self._model, self.ties, dtype), problem.unit
        problem.delta = np.empty(0)  # `pairs` has its own copy
        size = 1.0 if self._is_metric() else _root_ratio(len(pairs.delta), pairs.total) / unit
        point = self._solve(
            pairs.objective(),
            map(pairs.rescaled, starts),
            lambda loss: np.sqrt(loss / (pairs.total or 1.0)),
            lambda Y: Y * (size * unit),
        )
        Y = pairs.rescaled(point - point.mean(axis=0))
        squares, explained = pairs.fit(Y)
        self._record(problem, pairs.residual(Y)[0], squares, explained)
        self.raw_stress_ *= size * size
        self.model_params_ = pairs.parameters(unit)
        if isinstance(pairs, Ordinal) and pairs.is_degenerate(self.stress1_):
            warn(
                "The ordinal solution is degenerate: the stress is near 0 because the points form "
                "a few tight clusters, whose sizes and gaps the ranks do not fix. Use "
                "model='spline' or 'interval', or map each cluster on its own."
            )
        return Basis(Y * size, unit, link=pairs.link() * [1, size])

    @property
    def disparities_(self) -> Array:
        """The model's fit to the map's distances, n x n, with NaN for pairs that were left out."""
        Y = self.embedding_
        with working(self.n_jobs):
            problem = make_problem(self._space, self._weights, np.float64)
            if self._model in ("absolute", "ratio"):
                fitted = problem.delta * self.model_params_.get("b", 1.0)
                if problem.weights is not None:
                    fitted[problem.weights == 0] = np.nan
            else:
                pairs = rank_pairs(problem, self._model, self._ties, np.float64)
                pairs.fit(Y / problem.unit)
                fitted = pairs.condensed_disparities()
        return squareform(fitted * problem.unit, checks=False)

    def _mapper(self) -> Mapper:
        return self._basis.mapper(self._space)


def smacof(
    dissimilarities: Any,
    *,
    metric: bool = True,
    n_components: int = 2,
    init: Any = None,
    weights: Any = None,
    return_n_iter: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """`MDS` on a square or condensed distance matrix, as a function like scikit-learn's.

    `metric=False` is the ordinal model, and `params` are those of `MDS`. An `init` array sets the
    number of components. Returns the map and `stress_`, then `n_iter_` if `return_n_iter`.
    """
    if np.ndim(init) == 2:
        n_components = np.shape(init)[1]
    model = MDS(n_components, metric="precomputed", metric_mds=metric, **params)
    model.fit(dissimilarities, init=init, weights=weights)
    return (model.embedding_, model.stress_, model.n_iter_)[: 3 if return_n_iter else 2]
