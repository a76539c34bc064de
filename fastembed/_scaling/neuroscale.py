"""NeuroScale: a radial-basis network trained on stress."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import Loss
from .._docstrings.decorators import documented, public
from .._landmarks.initialization import StressInit, initial_maps
from .._landmarks.selection import choose_landmarks, has_missing_values
from .._runtime.memory import require_pairs
from .._schema.state import stored
from .._schema.validators import array, number, part
from .._solvers.lbfgs import Objective
from .._solvers.new_rows import Mapper
from .._solvers.problem import bytes_per_pair, make_problem, precision
from .._spaces.features import FeatureSpace
from .._spaces.space import Space
from .._types import Array, Callback, Data, Matrix, Metric, Parameters, Seed
from .._validation import parameters
from .base import StressEmbedder

# Directions in which the hidden layer barely varies would need huge weights, and generalise badly.
_WEAKEST_DIRECTION = 1e-5


@stored(
    "NeuroScale",
    center_indices_=array("centres"),
    relative_error_=number,
    _centres=part(Space, points="centres", features="features"),
    _unit=number,
    _width=number,
    _hidden_mean=array("centres"),
    _output_weights=array("axes", "centres"),
)
@public()
@documented
class NeuroScale(StressEmbedder):
    """A radial-basis network trained to minimise raw stress.

    The map is the smooth function y = b + sum_c w_c sqrt(delta(x, c)^2 + width^2), so `transform`
    is one evaluation, with no optimisation.

    Parameters
    ----------
    {n_components}
    n_centers : int, default=100
        The number of centres c. They are training rows near k-means centres or, for
        precomputed distances, rows that are each farthest from those before.
    width : float, default=0.5
        The width of the basis functions, in multiples of the mean distance to the centres.
    {n_init}
    {stress_init}
    {max_iter}
    {eps}
    {metric}
    {metric_params}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}

    Attributes
    ----------
    {embedding_}
    center_indices_ : ndarray of shape (n_centers,)
        The rows that are centres.
    stress_ : float
        The raw stress, sum w (delta - d)^2.
    relative_error_ : float
        The root of the raw stress over the sum of w delta^2.
    {loss_curve_}
    {start_stresses_}
    {descent_attributes}
    {dissimilarity_matrix_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Lowe, D. and Tipping, M. E. (1997). NeuroScale: novel topographic feature extraction using
    RBF networks. Advances in Neural Information Processing Systems 9, 543-549.

    Examples
    --------
    {iris}
    >>> model = fastembed.NeuroScale(n_centers=20, random_state=0).fit(X[::2])
    >>> model.transform(X[1::2]).shape
    (75, 2)
    """

    _accepts_missing = False

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_centers: int = 100,
        width: float = 0.5,
        n_init: int = 1,
        init: StressInit | ArrayLike = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-6,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        callback: Callback | None = None,
        random_state: Seed = None,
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

    @documented
    def fit(self, X: Data, y: object = None, weights: Data | None = None) -> Self:
        """Train the network on X.

        Parameters
        ----------
        {X}
        {y}
        {weights}

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> weights = 1.0 + (fastembed.pairwise_distances(X) < 1)  # close pairs count twice
        >>> fastembed.NeuroScale(random_state=0).fit(X, weights=weights).embedding_.shape
        (150, 2)
        """
        return self._run(X, weights=weights)

    def _fit(self, space: Space, weights: Data | None = None) -> Array:
        self._check_solver()
        parameters.real("width", self.width)
        dtype = precision(space.n, self.eps, self._shortcuts())
        rng = parameters.generator(self.random_state)
        # The hidden layer and its SVD take about five tables of all rows by the centres.
        count = parameters.whole("n_centers", self.n_centers, 2)
        hidden_share = 2 * 5 * 8 * min(count / space.n, 1)
        require_pairs(space.n, bytes_per_pair(dtype, weights) + hidden_share, "NeuroScale")
        problem = make_problem(space, weights, dtype)
        how = (
            "kmeans"
            if isinstance(space, FeatureSpace) and not has_missing_values(space)
            else "maxmin"
        )
        self.center_indices_ = choose_landmarks(space, how, count, rng)
        if len(self.center_indices_) < min(self.n_components, space.n):
            raise ValueError(
                f"{self.n_components} axes need at least as many centres; raise n_centers."
            )
        self._centres = space.subset(self.center_indices_)
        self._unit = problem.unit
        distances = self._centres.distance_function(self._unit)(space.take(slice(None)))
        self._width = self.width * float(distances.mean())
        hidden = np.hypot(distances, self._width)
        self._hidden_mean = hidden.mean(axis=0)
        # In an orthonormal basis of the hidden layer, a Guttman step suits the weights too.
        left, sizes, right = np.linalg.svd(hidden - self._hidden_mean, full_matrices=False)
        kept = sizes > _WEAKEST_DIRECTION * sizes[0]
        left = np.ascontiguousarray(left[:, kept])
        whole = problem.objective()

        def evaluate(W: Array) -> tuple[float, Array]:
            loss, gradient = problem.stress(left @ W)
            return loss, left.T @ gradient

        inits = initial_maps(space, problem, self.init, self.n_components, self.n_init, rng)
        factor = problem.weight_unit * self._unit * self._unit
        best = self._solve(
            Objective(evaluate, float(np.min(whole.scaling)), whole.floor),
            (left.T @ initial for initial in inits),
            lambda loss: loss * factor,
            lambda W: left @ W * self._unit,
        )
        self._output_weights = (
            np.ascontiguousarray((right[kept].T / sizes[kept] @ best).T) * self._unit
        )
        self.stress_ = float(self.loss_curve_[-1])
        self.relative_error_ = float(
            np.sqrt(problem.stress(left @ best)[0] / (problem.total or 1.0))
        )
        return self._map_rows(space.take, space.n, self.n_components)

    def _loss(self) -> Loss:
        return Loss("relative error", self.relative_error_)

    def _row_width(self) -> int:
        return self._centres.n

    def _mapper(self) -> Mapper:
        distances_from = self._centres.distance_function(self._unit)

        def evaluate(rows: Matrix) -> Array:
            hidden = np.ascontiguousarray(
                np.hypot(distances_from(rows), self._width) - self._hidden_mean
            )
            return np.einsum("ij,kj->ik", hidden, self._output_weights)

        return evaluate
