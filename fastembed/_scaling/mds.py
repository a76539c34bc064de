"""Metric and non-metric multidimensional scaling."""

import math
from dataclasses import replace
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.spatial.distance import squareform

from .._base import Loss
from .._docstrings.decorators import documented, public
from .._landmarks.disparities import (
    DEGENERATE,
    PROPORTIONAL_MODELS,
    RANKING_BYTES,
    Model,
    Ties,
    rank_pairs,
)
from .._landmarks.initialization import StressInit, initial_maps
from .._landmarks.link import Link, tabulated_link, unexplained_share
from .._landmarks.placement import LandmarkMap
from .._landmarks.softening import choose_softening, for_new_rows
from .._runtime.memory import require_pairs
from .._runtime.messages import warn
from .._runtime.running import working
from .._schema.state import held_in, stored
from .._schema.validators import anything, instance_of, number, part, text
from .._solvers.new_rows import Mapper
from .._solvers.problem import Problem, bytes_per_pair, check_weights, make_problem, precision
from .._spaces.precomputed import DistanceSpace
from .._spaces.space import Space
from .._types import Array, Callback, Data, Metric, Parameters, Seed
from .._validation import parameters
from .base import StressEmbedder


def _root_ratio(top: float, bottom: float) -> float:
    return math.sqrt(max(top, 0) / bottom) if bottom > 0 else 0.0


@stored(
    "MDS",
    raw_stress_=number,
    relative_error_=number,
    stress1_=number,
    model_params_=instance_of(dict),
    _model=text,
    _ties=text,
    _weights=anything,
    _basis=held_in("_landmark_map", part(LandmarkMap, points="rows", axes="axes")),
)
@public()
@documented
class MDS(StressEmbedder):
    """Metric and non-metric multidimensional scaling.

    Minimises the stress, sum w (disparity - d)^2 over all pairs, where d is a distance in the map.
    The solver is SMACOF accelerated by L-BFGS, and its loss never rises. Time and memory are
    quadratic in the rows; `RelativeMDS` is linear.

    Parameters
    ----------
    {n_components}
    {stress_model}
    {ties}
    metric_mds : bool, default=True
        False means model="ordinal", with the map at scikit-learn's size: a mean squared
        disparity near 1. Otherwise the map is in the data's unit.
    {n_init}
    {stress_init}
    {max_iter}
    {eps}
    {stress_metric}
    {metric_params}
    dissimilarity : {"euclidean", "precomputed"}, default=None
        scikit-learn's former name for `metric`. With it, a boolean `metric` means `metric_mds`.
    {normalized_stress}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}

    Attributes
    ----------
    {embedding_}
    raw_stress_ : float
        The sum of w (disparity - d)^2.
    relative_error_ : float
        The root of the raw stress over the sum of w disparity^2.
    stress1_ : float
        Kruskal's Stress-1: the root of the raw stress over the sum of w d^2.
    stress_ : float
        `stress1_` or `raw_stress_`, as `normalized_stress` says.
    disparities_ : ndarray of shape (n, n)
        The model's fit to the map's distances, computed when asked for.
    model_params_ : dict
        The model's `a` and `b`, or its `knots` and B-spline `coefficients`.
    loss_curve_ : ndarray
        The loss at the start and after each iteration: raw stress against delta for the
        absolute and ratio models, and Stress-1 for the others.
    {start_stresses_}
    {descent_attributes}
    {dissimilarity_matrix_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {kruskal}

    {de_leeuw}

    Examples
    --------
    {iris}
    >>> model = fastembed.MDS(model="ordinal").fit(X)
    >>> model.embedding_.shape
    (150, 2)
    >>> round(model.stress1_, 2)
    0.03
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        model: Model = "absolute",
        ties: Ties = "primary",
        metric_mds: bool = True,
        n_init: int = 1,
        init: StressInit | ArrayLike = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-6,
        metric: Metric | bool = "euclidean",
        metric_params: Parameters | None = None,
        dissimilarity: Metric | None = None,
        normalized_stress: bool | Literal["auto"] = "auto",
        callback: Callback | None = None,
        random_state: Seed = None,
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

    @documented
    def fit(
        self, X: Data, y: object = None, init: ArrayLike | None = None, weights: Data | None = None
    ) -> Self:
        """Compute the map of X.

        Parameters
        ----------
        {X}
        {y}
        init : array-like of shape (n, n_components), default=None
            An initial map, in place of the parameter of that name.
        {weights}

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> weights = 1.0 + (fastembed.pairwise_distances(X) < 1)  # close pairs count twice
        >>> fastembed.MDS().fit(X, weights=weights).stop_reason_
        'converged'
        """
        return self._run(X, init=self.init if init is None else init, weights=weights)

    @documented
    def fit_transform(  # type: ignore[override]
        self, X: Data, y: object = None, init: ArrayLike | None = None, weights: Data | None = None
    ) -> Array:
        """Compute the map of X, and return it.

        Parameters
        ----------
        {X}
        {y}
        init : array-like of shape (n, n_components), default=None
            An initial map, in place of the parameter of that name.
        {weights}

        Returns
        -------
        embedding : ndarray of shape (n, n_components)
            The map, which is also `embedding_`.

        Examples
        --------
        {iris}
        >>> fastembed.MDS().fit_transform(X, init=X[:, :2]).shape
        (150, 2)
        """
        return self.fit(X, y, init, weights).embedding_

    def _metric(self) -> tuple[Metric, Parameters | None]:
        if self.dissimilarity is not None and self.dissimilarity != "deprecated":
            return self.dissimilarity, self.metric_params
        if isinstance(self.metric, bool | np.bool_):
            return "euclidean", self.metric_params
        return self.metric, self.metric_params

    def _loss(self) -> Loss:
        if self._model == "absolute":
            return Loss("relative error", self.relative_error_)
        return Loss("Stress-1", self.stress1_)

    def _failure_advice(self) -> str:
        if self._model in PROPORTIONAL_MODELS:
            return super()._failure_advice()
        return "Use ties='secondary' if many distances are equal, or else model='absolute'."

    def _is_metric(self) -> bool:
        return self.metric_mds and self.metric not in (False,)

    def _check_model(self) -> str:
        parameters.one_of("model", self.model, get_args(Model))
        parameters.one_of("ties", self.ties, get_args(Ties))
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

    def _fit(
        self, space: Space, init: str | ArrayLike | None = None, weights: Data | None = None
    ) -> Array:
        self._check_solver()
        self._model = self._check_model()
        self._ties = self.ties
        self._weights = weights
        ranked = self._model not in PROPORTIONAL_MODELS
        dtype = precision(space.n, self.eps, self._shortcuts())
        size = bytes_per_pair(dtype, weights)
        if ranked:
            size = bytes_per_pair(np.float64, weights) + RANKING_BYTES
        linear = f"RelativeMDS(model={self._model!r}) (-m relative --model {self._model})"
        require_pairs(space.n, size, "MDS", linear if ranked else "")
        # Ranks come from float64, so that rounding creates no ties.
        problem = make_problem(space, weights, np.float64 if ranked else dtype)
        rng = parameters.generator(self.random_state)
        inits = list(initial_maps(space, problem, init, self.n_components, self.n_init, rng))
        if ranked:
            self._landmark_map = self._fit_ranked(problem, inits, dtype)
        else:
            self._landmark_map = self._fit_plain(problem, inits)
        if weights is None:
            choose_softening(self._landmark_map, space, self._shortcuts(), self._link())
        normalized = self.normalized_stress
        if normalized == "auto":
            normalized = self._model == "ordinal"
        self.stress_ = self.stress1_ if normalized else self.raw_stress_
        return self._landmark_map.points * problem.unit

    def _record(
        self, problem: Problem, raw: float, squares: float, disparity_squares: float
    ) -> None:
        self.raw_stress_ = raw * problem.weight_unit * problem.unit * problem.unit
        self.relative_error_ = _root_ratio(raw, disparity_squares)
        self.stress1_ = _root_ratio(raw, squares)

    def _fit_plain(self, problem: Problem, inits: list[Array]) -> LandmarkMap:
        unit, total = problem.unit, problem.total
        factor = problem.weight_unit * unit * unit
        Y = self._solve(problem.objective(), inits, lambda raw: raw * factor, lambda Y: Y * unit)
        raw, squares, _ = problem.sums(Y)
        slope = (total + squares - raw) / (2 * total) if self._model == "ratio" and total else 1.0
        if slope != 1:
            raw = problem.stress(Y / slope)[0] * slope**2
        self._record(problem, raw, squares, total * slope**2)
        self.model_params_ = {"b": slope} if self._model == "ratio" else {}
        return LandmarkMap(Y, unit)

    def _fit_ranked(self, problem: Problem, inits: list[Array], dtype: DTypeLike) -> LandmarkMap:
        pairs = rank_pairs(problem, self._model, self.ties, dtype)
        unit = problem.unit
        problem.delta = np.empty(0)  # `pairs` has its own copy
        size = 1.0 if self._is_metric() else _root_ratio(len(pairs.delta), pairs.total) / unit
        point = self._solve(
            pairs.objective(),
            map(pairs.rescaled, inits),
            lambda loss: np.sqrt(loss / (pairs.total or 1.0)),
            lambda Y: Y * (size * unit),
        )
        solution = pairs.solution(point)
        self._record(problem, solution.residuals, solution.lengths, solution.disparities)
        self.raw_stress_ *= size * size
        self.model_params_ = pairs.parameters(unit)
        if pairs.is_degenerate(self.stress1_):
            warn(DEGENERATE)
        return LandmarkMap(solution.points * size, unit, link=pairs.link() * [1, size])

    @property
    def disparities_(self) -> Array:
        """The model's fit to the map's distances, n x n, with NaN for pairs that were left out."""
        Y = self.embedding_
        with working(self.n_jobs):
            problem = make_problem(self._space, self._weights, np.float64)
            if self._model in PROPORTIONAL_MODELS:
                fitted = problem.delta * self.model_params_.get("b", 1.0)
                if problem.weights is not None:
                    fitted[problem.weights == 0] = np.nan
            else:
                pairs = rank_pairs(problem, self._model, self._ties, np.float64)
                pairs.fit(Y / problem.unit)
                fitted = pairs.condensed_disparities()
        return squareform(fitted * problem.unit, checks=False)

    def _link(self) -> Link | None:
        """Return the fitted link.

        The ratio model's map fits the distances themselves, and needs none.
        """
        if self._model in PROPORTIONAL_MODELS:
            return None
        assert self._landmark_map.link is not None
        return tabulated_link(self._landmark_map.link, unexplained_share(self.stress1_))

    def _weights_of(self, rows: Array) -> Array:
        n = self._space.n
        weights = self._space.cached("weights", None, lambda: check_weights(self._weights, n))
        chosen = DistanceSpace(weights).take(rows)
        chosen /= chosen.max(axis=1, keepdims=True)
        chosen[np.arange(len(rows)), rows] = 1
        return chosen

    def _mapper(self) -> Mapper:
        link = self._link()
        landmark_map = for_new_rows(
            replace(self._landmark_map, link=None), self._space, self._taken(), link
        )
        return landmark_map.mapper(
            self._space, link, None if self._weights is None else self._weights_of
        )
