"""Local MDS."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import LinearKernel

from .._docstrings.decorators import documented, public
from .._neighbors.exact import ExactSearch
from .._schema.state import stored
from .._schema.validators import number
from .._solvers.lbfgs import OptimizerRun
from .._spaces.features import feature_space
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array, Callback, Metric, Parameters, Seed, Sparse
from .._validation import parameters
from .base import Disconnected
from .distance_grid import DistanceGrid
from .springs import LayoutInit, Repulsion, SpringEmbedder, Springs
from .tau import Attempt, best_attempt

_SCORED_ROWS = 2000  # The neighbours of so many rows decide between the values of tau.


@stored("LocalMDS", tau_=number, stress_=number)
@public()
@documented
class LocalMDS(SpringEmbedder):
    """Local MDS: stress between neighbours, and repulsion between all other pairs.

    Minimises the sum over neighbour pairs of (delta - d)^2, minus t times the sum of d over other
    pairs, with t = tau * (neighbour pairs / other pairs) * median neighbour distance.

    Parameters
    ----------
    {n_components}
    {graph_neighbors}
    tau : float or "auto", default="auto"
        The strength of the repulsion. "auto" tries 1, 0.1, 0.01 and 0.001 until the maps get much
        worse, and keeps the one with the best neighbour overlap among those that are not stretched
        to a needle. Where more repulsion promises a better one, it tries one value more: 30, or one
        between two of those.
    {layout_init}
    {max_iter}
    {eps}
    {radius}
    {disconnected}
    {graph_metric}
    {metric_params}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    {embedding_}
    tau_ : float
        The tau of the map that was kept.
    stress_ : float
        Its loss, which can be negative.
    {loss_curve_}
    {descent_attributes}
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {chen}

    Examples
    --------
    {sheet}
    >>> Y = fastembed.LocalMDS(tau=0.1, random_state=0).fit_transform(X)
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
        tau: float | Literal["auto"] = "auto",
        init: LayoutInit | ArrayLike = "isomap",
        max_iter: int = 300,
        eps: float = 1e-6,
        radius: float | None = None,
        disconnected: Disconnected = "bridge",
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        callback: Callback | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        self.n_components = n_components
        self.n_neighbors = n_neighbors
        self.tau = tau
        self.init = init
        self.max_iter = max_iter
        self.eps = eps
        self.radius = radius
        self.disconnected = disconnected
        self.metric = metric
        self.metric_params = metric_params
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts
        self.neighbor_recall = neighbor_recall

    def _overlap(self, graph: Sparse, sample: Array, Y: Array) -> float:
        """Return the share of the sample's neighbours in the map that are its neighbours in the
        data.
        """
        k = graph.nnz // len(Y) or 1
        near = ExactSearch(feature_space(Y, "euclidean", {}), k, few=True).among(sample).indices
        return float(graph[np.repeat(sample, k), near.ravel()].mean())

    def _fit(self, space: Space) -> Array:
        tau_is_auto = parameters.is_auto(self.tau)
        if not tau_is_auto:
            parameters.real("tau", self.tau)
        n = space.n
        rng = parameters.generator(self.random_state)
        links = self._links(space)
        edges = links.undirected(n)
        unit = self._unit
        springs = Springs(edges, n, self._shortcuts())
        initial = self._initial_map(edges, n, unit, rng)
        others = n * (n - 1) // 2 - len(edges.lengths)
        t_per_tau = len(edges.lengths) / others * float(np.median(edges.lengths)) if others else 0.0
        graph = links.csr(n, np.ones(len(links.heads)))
        sample = sample_rows(n, _SCORED_ROWS, rng)

        # A map that crowds into a few cells is made again by the tree, as are all after it.
        on_grid = springs.theta > 0 and self.n_components == 2

        # Each tau starts from the same initial map. Continuing from the previous result would twist
        # the map.
        def attempt(tau: float) -> Attempt:
            # All pairs repel, and the edges get the term t d back, which only shortens their rest
            # length.
            t = tau * t_per_tau
            offset = float((t * edges.lengths - t * t / 4).sum())

            def run_with(repulsion: Repulsion) -> OptimizerRun:
                objective = springs.objective(repulsion, t, 1.0, edges.lengths - t / 2, offset)
                return self._optimize(objective, initial, unit, unit * unit)

            nonlocal on_grid
            if on_grid:
                run = run_with(lambda Y: DistanceGrid(Y).field())
                on_grid = run.reason == "callback" or DistanceGrid(run.point).is_resolved
            if not on_grid:
                run = run_with(springs.repulsion(LinearKernel(0.0)))
            return Attempt(tau, run, self._overlap(graph, sample, run.point) if tau_is_auto else 0)

        self.tau_, run, _ = best_attempt(attempt) if tau_is_auto else attempt(float(self.tau))
        self._record(run, unit * unit)
        self.stress_ = float(self.loss_curve_[-1])
        return (run.point - run.point.mean(axis=0)) * unit
