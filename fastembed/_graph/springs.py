"""Layouts with springs on a neighbour graph's edges and a repulsion between all pairs."""

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from fastembed_kernels._forces import PairKernel, all_pairs_field
from fastembed_kernels._stress import pair_lengths, pair_stress

from .._base import OPTIMIZATION_RECORD
from .._landmarks.initialization import landmark_mds
from .._neighbors.graph import Links
from .._runtime.running import watching
from .._schema.state import stored
from .._solvers.jitter import jittered
from .._solvers.lbfgs import Objective, OptimizerRun, minimize_lbfgs
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .._validation.shortcuts import Shortcuts
from .base import GraphEmbedder
from .paths import landmark_paths

LayoutInit = Literal["isomap", "random"]
# This returns the forces on a map's points, and the energy of its pairs with each counted twice.
Repulsion = Callable[[Array], tuple[Array, float]]

_EXACT_UP_TO = 2500  # Beyond so many rows, the tree is much faster.
THETA = 0.4  # the opening angle of Barnes-Hut
_INIT_JITTER = 1e-2  # of a typical edge
_INIT_LANDMARKS = 30


class Springs:
    """The energy stiffness * sum over edges of (d - rest length)^2 + charge * sum over pairs of
    kernel(d).
    """

    def __init__(self, edges: Links, n: int, shortcuts: Shortcuts) -> None:
        self.lengths = edges.lengths
        self.theta = THETA if n > _EXACT_UP_TO and shortcuts.take("tree_repulsion") else 0.0
        self.pairs = np.column_stack(edges[:2]).astype(np.uint32)
        self.degrees = np.bincount(self.pairs.ravel(), minlength=n)[:, None]

    def repulsion(self, kernel: PairKernel) -> Repulsion:
        def field(Y: Array) -> tuple[Array, float]:
            forces, energies = all_pairs_field(kernel, Y, self.theta)
            return forces, float(energies.sum())

        return field

    def objective(
        self,
        repulsion: Repulsion,
        charge: float,
        stiffness: float,
        rest: Array,
        offset: float = 0.0,
        floor: float = -np.inf,
    ) -> Objective:
        lengths = np.empty(len(rest))

        def evaluate(Y: Array) -> tuple[float, Array]:
            pair_lengths(self.pairs, None, Y, lengths)
            stress, gradient = pair_stress(self.pairs, lengths, rest, None, Y)
            forces, twice = repulsion(Y)
            energy = stiffness * stress + charge * twice / 2 + offset
            return energy, stiffness * gradient - charge * forces

        return Objective(evaluate, 0.25 / stiffness / self.degrees, floor)


@stored("SpringEmbedder", **OPTIMIZATION_RECORD)
class SpringEmbedder(GraphEmbedder):
    def _links(self, space: Space) -> Links:
        parameters.whole("max_iter", self.max_iter)
        parameters.real("eps", self.eps)
        return super()._links(space)

    def _initial_map(self, edges: Links, n: int, unit: float, rng: np.random.Generator) -> Array:
        """Return the initial map in the edges' `unit`. Jitter separates coincident points."""
        shape = (n, self.n_components)
        typical = float(edges.lengths.mean()) or 1.0
        if not isinstance(self.init, str):
            initial = parameters.given_init(self.init, *shape) / unit
            distinct = len(np.unique(initial, axis=0)) == n
            return initial if distinct else jittered(initial, _INIT_JITTER * typical, rng)
        if parameters.one_of("init", self.init, get_args(LayoutInit)) == "random":
            return typical * np.sqrt(n) * rng.standard_normal(shape)
        landmarks = sample_rows(n, max(_INIT_LANDMARKS, 2 * self.n_components), rng)
        paths = landmark_paths(edges.both_ways(n), landmarks)
        initial = landmark_mds(paths[landmarks], self.n_components).distance_mapper()(paths)[0]
        return jittered(initial, _INIT_JITTER * typical, rng)

    def _optimize(
        self, objective: Objective, initial: Array, unit: float, loss_unit: float
    ) -> OptimizerRun:
        max_iter, eps = self.max_iter, self.eps
        with watching(self.verbose, self.callback, type(self).__name__, max_iter) as watch:
            return minimize_lbfgs(
                objective,
                initial,
                max_iter,
                eps,
                lambda i, loss, Y: watch(i, loss * loss_unit, lambda: Y * unit),
            )

    def _record(self, run: OptimizerRun, loss_unit: float) -> None:
        self.loss_curve_ = np.array(run.losses) * loss_unit
        self.stop_reason_ = run.reason
        self.n_iter_ = max(len(run.losses) - 1, 1)
