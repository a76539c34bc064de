"""Layouts with springs on a neighbour graph's edges and a repulsion between all pairs."""

from typing import Any

import numpy as np

from fastembed_kernels._forces import CoulombLaw, Law, LinearLaw, all_pairs_field
from fastembed_kernels._stress import pair_lengths, pair_stress

from .._core import parameters
from .._core.features import feature_space
from .._core.runtime import watching
from .._core.shortcuts import Shortcuts
from .._core.space import Space, sample_rows
from .._core.types import Array, Callback
from .._neighbours.exact import ExactSearch
from .._neighbours.graph import Links
from .._solvers.basis import triangulation
from .._solvers.descent import Descent, Objective, minimise
from .._solvers.spectrum import classical_scaling
from .base import GraphEmbedder
from .isomap import landmark_paths
from .tau import Attempt, best_attempt

_EXACT_UP_TO = 2500
_THETA = 0.4


class _Springs:
    """stiffness * sum over edges of (d - rest length)^2 + charge * sum over pairs of law(d)."""

    def __init__(self, edges: Links, n: int, shortcuts: Shortcuts) -> None:
        self.lengths = edges.lengths
        self.theta = _THETA if n > _EXACT_UP_TO and shortcuts.take("tree_repulsion") else 0.0
        self.pairs = np.column_stack(edges[:2]).astype(np.uint32)
        self.degrees = np.bincount(self.pairs.ravel(), minlength=n)[:, None]

    def objective(
        self, law: Law, charge: float, stiffness: float, rest: Array, offset: float = 0.0
    ) -> Objective:
        lengths = np.empty(len(rest))

        def evaluate(Y: Array) -> tuple[float, Array]:
            pair_lengths(self.pairs, None, Y, lengths)
            stress, gradient = pair_stress(self.pairs, lengths, rest, None, Y)
            forces, energies = all_pairs_field(law, Y, self.theta)
            return stiffness * stress + charge * float(
                energies.sum()
            ) / 2 + offset, stiffness * gradient - charge * forces

        floor = 0.0 if isinstance(law, CoulombLaw) else -np.inf
        return Objective(evaluate, 0.25 / stiffness / self.degrees, floor)


class _Layout(GraphEmbedder):
    def _links(self, space: Space) -> Links:
        parameters.whole("max_iter", self.max_iter)
        parameters.real("eps", self.eps)
        return super()._links(space)

    def _start(self, edges: Links, n: int, unit: float, rng: np.random.Generator) -> Array:
        """In `unit`, as the edges are. A little noise parts points that would start on one spot."""
        shape, typical = (n, self.n_components), float(edges.lengths.mean()) or 1.0
        if not isinstance(self.init, str):
            start = parameters.given_start(self.init, *shape) / unit
            distinct = len(np.unique(start, axis=0)) == n
            return start if distinct else start + 1e-2 * typical * rng.standard_normal(shape)
        if parameters.one_of("init", self.init, ("isomap", "random")) == "random":
            return typical * np.sqrt(n) * rng.standard_normal(shape)
        landmarks = sample_rows(n, max(30, 2 * self.n_components), rng)
        paths = landmark_paths(edges.both_ways(n), landmarks)
        spectrum = classical_scaling(paths[landmarks], self.n_components)
        start = (paths**2 - spectrum.mean_squares) @ triangulation(spectrum.points)
        return start + 1e-2 * typical * rng.standard_normal(shape)

    def _descend(
        self, objective: Objective, start: Array, unit: float, loss_unit: float
    ) -> Descent:
        max_iter, eps = self.max_iter, self.eps
        with watching(self.verbose, self.callback, type(self).__name__, max_iter) as watch:
            return minimise(
                objective,
                start,
                max_iter,
                eps,
                lambda i, loss, Y: watch(i, loss * loss_unit, lambda: Y * unit),
            )

    def _record(self, run: Descent, loss_unit: float) -> None:
        self.loss_curve_, self.stop_reason_ = np.array(run.losses) * loss_unit, run.reason
        self.n_iter_ = max(len(run.losses) - 1, 1)


class LocalMDS(_Layout):
    """Local MDS (Chen and Buja, 2009): stress between neighbours, and repulsion between the rest.

    Minimises the sum over neighbour pairs of (delta - d)^2, minus t times the sum of d over other
    pairs, with t = tau * (neighbour pairs / other pairs) * median neighbour distance.

    Parameters
    ----------
    n_components : int, default=2
    n_neighbors : int, optional
        10 by default.
    tau : float or "auto", default="auto"
        "auto" tries 1, 0.1, 0.01 and 0.001, and keeps the map with the best neighbour overlap among
        those that are not stretched to a needle. Where more repulsion promises a better one, it
        tries one value more: 30, or one between two of those.
    init : {"isomap", "random"} or array of shape (n, n_components), default="isomap"
    max_iter, eps, callback
        As in `MDS`, for each value of tau.
    radius, disconnected, metric, metric_params, random_state, n_jobs, verbose
        As in `Isomap`.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"approximate_neighbors": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    tau_ : float
    stress_ : the loss above
    loss_curve_, stop_reason_, n_iter_
    """

    _default_neighbors = 10

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int | None = None,
        tau: float | str = "auto",
        init: Any = "isomap",
        max_iter: int = 300,
        eps: float = 1e-6,
        radius: float | None = None,
        disconnected: str = "bridge",
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        callback: Callback | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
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

    def _overlap(self, graph: Any, sample: Array, Y: Array) -> float:
        """The share of the sample's neighbours in the map that are its neighbours in the data."""
        k = graph.nnz // len(Y) or 1
        near = ExactSearch(feature_space(Y, "euclidean", {}), k, few=True).among(sample).indices
        return float(graph[np.repeat(sample, k), near.ravel()].mean())

    def _fit(self, space: Any) -> Array:
        if not (tau_is_auto := parameters.is_auto(self.tau)):
            parameters.real("tau", self.tau)
        n, rng, links = space.n, parameters.generator(self.random_state), self._links(space)
        edges, unit = links.undirected(n), self._unit
        springs = _Springs(edges, n, self._shortcuts())
        start = self._start(edges, n, unit, rng)
        others = n * (n - 1) // 2 - len(edges.lengths)
        t_per_tau = len(edges.lengths) / others * float(np.median(edges.lengths)) if others else 0.0
        graph, sample = links.csr(n, np.ones(len(links.heads))), sample_rows(n, 2000, rng)

        def attempt(tau: float) -> Attempt:
            # Repelling all pairs and giving t d back on the edges only shortens their rest length.
            t = tau * t_per_tau
            offset = float((t * edges.lengths - t * t / 4).sum())
            objective = springs.objective(LinearLaw(0.0), t, 1.0, edges.lengths - t / 2, offset)
            run = self._descend(objective, start, unit, unit * unit)
            return Attempt(tau, run, self._overlap(graph, sample, run.point) if tau_is_auto else 0)

        self.tau_, run, _ = best_attempt(attempt) if tau_is_auto else attempt(float(self.tau))
        self._record(run, unit * unit)
        self.stress_ = float(self.loss_curve_[-1])
        return (run.point - run.point.mean(axis=0)) * unit


class ForceLayout(_Layout):
    """A force-directed layout of the neighbour graph.

    Every pair repels with energy 1 / d, and each edge is a spring with energy (d - delta)^2 / 2.
    The balance of the two depends on the data's unit: larger distances mean less repulsion.

    Parameters
    ----------
    n_components, n_neighbors, init, max_iter, eps, radius, disconnected, metric, metric_params,
    callback, random_state, n_jobs, verbose
        As in `LocalMDS`.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"approximate_neighbors": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    edges_ : array of shape (edges, 2), each edge once, lower index first
    energy_ : float
    loss_curve_, stop_reason_, n_iter_
    """

    _default_neighbors = 10

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int | None = None,
        init: Any = "isomap",
        max_iter: int = 300,
        eps: float = 1e-6,
        radius: float | None = None,
        disconnected: str = "bridge",
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        callback: Callback | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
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

    @staticmethod
    def _best_size(springs: _Springs, charge: float, Y: Array) -> Array:
        """Y times the s that minimises the energy, a s^2 / 2 - b s + c / s."""
        lengths = np.empty(len(springs.lengths))
        a, b = pair_lengths(springs.pairs, None, Y, lengths), float(lengths @ springs.lengths)
        c = charge * float(all_pairs_field(CoulombLaw(0.0), Y, _THETA).energies.sum()) / 2
        return Y * np.roots([a, -b, 0, -c]).real.max()

    def _untangled(self, springs: _Springs, charge: float, Y: Array) -> Array:
        """Points cannot pass each other under 1 / d, so a start first settles with it blunted."""
        spacing = float(Y.std()) / len(Y) ** (1 / Y.shape[1])
        blurs, steps = (8, 2), min(self.max_iter, 100)
        with watching(self.verbose, None, "untangling", len(blurs) * steps) as watch:
            for blur in blurs:
                law = CoulombLaw((blur * spacing) ** 2)
                objective = springs.objective(law, charge, 0.5, springs.lengths)
                Y = minimise(
                    objective, Y, steps, self.eps, lambda i, loss, Z: watch(i, loss, Z.copy)
                ).point
        return Y

    @staticmethod
    def _parted(springs: _Springs, charge: float, Y: Array, rng: np.random.Generator) -> Array:
        """Blunted repulsion lets equal rows meet. Under 1 / d no step is then short enough."""
        balance = np.cbrt(charge / springs.degrees)  # where two equal rows come to rest
        nearest = ExactSearch(feature_space(Y, "euclidean", {}), 1).among().distances
        return np.where(nearest < balance / 10, Y + balance * rng.standard_normal(Y.shape), Y)

    def _fit(self, space: Any) -> Array:
        n, rng = space.n, parameters.generator(self.random_state)
        edges = self._links(space).undirected(n)
        unit = max(self._unit, 1.0)  # repulsion keeps the map from being much smaller than 1
        charge = 1 / unit / unit / unit
        rescaled = edges._replace(lengths=edges.lengths * (self._unit / unit))
        springs = _Springs(rescaled, n, self._shortcuts())
        start = self._start(edges, n, self._unit, rng)
        if isinstance(self.init, str):
            start = self._untangled(springs, charge, self._best_size(springs, charge, start))
            start = self._parted(springs, charge, start, rng)
        else:
            start *= self._unit / unit
        run = self._descend(
            springs.objective(CoulombLaw(0.0), charge, 0.5, springs.lengths),
            start,
            unit,
            unit * unit,
        )
        self._record(run, unit * unit)
        self.energy_, self.edges_ = float(self.loss_curve_[-1]), np.column_stack(edges[:2])
        return (run.point - run.point.mean(axis=0)) * unit
