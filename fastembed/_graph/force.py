"""The force-directed layout."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import CoulombKernel, all_pairs_field
from fastembed_kernels._stress import pair_lengths

from .._docstrings.decorators import documented, public
from .._neighbors.exact import ExactSearch
from .._runtime.running import watching
from .._schema.state import stored
from .._schema.validators import array, number
from .._solvers.jitter import jittered
from .._solvers.lbfgs import Objective, minimize_lbfgs
from .._spaces.features import feature_space
from .._spaces.space import Space
from .._types import Array, Callback, Metric, Parameters, Seed
from .._validation import parameters
from .base import Disconnected
from .springs import THETA, LayoutInit, SpringEmbedder, Springs

# To untangle the initial map, the repulsion is softened by each of these multiples of the points'
# spacing in turn.
_SOFTENINGS = (8, 2)
_UNTANGLING_STEPS = 100


def _energy(springs: Springs, kernel: CoulombKernel, charge: float) -> Objective:
    return springs.objective(springs.repulsion(kernel), charge, 0.5, springs.lengths, floor=0.0)


@stored("ForceLayout", energy_=number, edges_=array(None, 2))
@public()
@documented
class ForceLayout(SpringEmbedder):
    """A force-directed layout of the neighbour graph.

    Every pair repels with energy 1 / d, and each edge is a spring with energy (d - delta)^2 / 2.
    The balance of the two depends on the data's unit: larger distances mean less repulsion.

    Parameters
    ----------
    {n_components}
    {graph_neighbors}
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
    edges_ : ndarray of shape (edges, 2)
        The rows that each edge joins, the lower first. `plot.embedding` can draw them.
    energy_ : float
        The energy of the map.
    {loss_curve_}
    {descent_attributes}
    {nbrs_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Eades, P. (1984). A heuristic for graph drawing. Congressus Numerantium 42, 149-160.

    Examples
    --------
    {sheet}
    >>> model = fastembed.ForceLayout(random_state=0).fit(X)
    >>> model.embedding_.shape, model.edges_.shape[1]
    ((500, 2), 2)
    """

    _default_neighbors = 10

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int | None = None,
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

    @staticmethod
    def _best_size(springs: Springs, charge: float, Y: Array) -> Array:
        """Return Y times the factor s that minimises the energy, a s^2 / 2 - b s + c / s."""
        lengths = np.empty(len(springs.lengths))
        a = pair_lengths(springs.pairs, None, Y, lengths)
        b = float(lengths @ springs.lengths)
        c = charge * float(all_pairs_field(CoulombKernel(0.0), Y, THETA).energies.sum()) / 2
        return Y * np.roots([a, -b, 0, -c]).real.max()

    def _untangled(self, springs: Springs, charge: float, Y: Array) -> Array:
        """Optimise with a softened repulsion first, since points cannot pass each other under 1 /
        d.
        """
        spacing = float(Y.std()) / len(Y) ** (1 / Y.shape[1])
        steps = min(self.max_iter, _UNTANGLING_STEPS)
        with watching(self.verbose, None, "untangling", len(_SOFTENINGS) * steps) as watch:
            for softening in _SOFTENINGS:
                kernel = CoulombKernel((softening * spacing) ** 2)
                objective = _energy(springs, kernel, charge)
                Y = minimize_lbfgs(
                    objective, Y, steps, self.eps, lambda i, loss, Z: watch(i, loss, Z.copy)
                ).point
        return Y

    @staticmethod
    def _with_jitter(springs: Springs, charge: float, Y: Array, rng: np.random.Generator) -> Array:
        """Jitter duplicates that the softened repulsion let meet.

        Under 1 / d no step would be short enough.
        """
        balance = np.cbrt(charge / springs.degrees)  # Two duplicates come to rest at this distance.
        nearest = ExactSearch(feature_space(Y, "euclidean", {}), 1).among().distances
        return np.where(nearest < balance / 10, jittered(Y, balance, rng), Y)

    def _fit(self, space: Space) -> Array:
        n = space.n
        rng = parameters.generator(self.random_state)
        edges = self._links(space).undirected(n)
        unit = max(self._unit, 1.0)  # Repulsion keeps the map from being much smaller than 1.
        charge = 1 / unit / unit / unit
        rescaled = edges._replace(lengths=edges.lengths * (self._unit / unit))
        springs = Springs(rescaled, n, self._shortcuts())
        initial = self._initial_map(edges, n, self._unit, rng)
        if isinstance(self.init, str):
            initial = self._untangled(springs, charge, self._best_size(springs, charge, initial))
            initial = self._with_jitter(springs, charge, initial, rng)
        else:
            initial *= self._unit / unit
        run = self._optimize(
            _energy(springs, CoulombKernel(0.0), charge),
            initial,
            unit,
            unit * unit,
        )
        self._record(run, unit * unit)
        self.energy_ = float(self.loss_curve_[-1])
        self.edges_ = np.column_stack(edges[:2])
        return (run.point - run.point.mean(axis=0)) * unit
