"""Layouts with springs on a neighbour graph's edges and a repulsion between all pairs."""

from typing import Literal, get_args

import numpy as np

from fastembed_kernels._forces import CoulombLaw, Law, all_pairs_field
from fastembed_kernels._stress import pair_lengths, pair_stress

from .._base import DESCENT_RECORD
from .._landmarks.initialization import landmark_mds
from .._neighbors.graph import Links
from .._runtime.running import watching
from .._runtime.shortcuts import Shortcuts
from .._schema.state import stored
from .._solvers.jitter import jittered
from .._solvers.lbfgs import Descent, Objective, minimise
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .base import GraphEmbedder
from .paths import landmark_paths

LayoutStart = Literal["isomap", "random"]

_EXACT_UP_TO = 2500  # rows; beyond, the tree is much quicker
THETA = 0.4  # Barnes-Hut's angle
_START_NOISE = 1e-2  # of a typical edge
_START_LANDMARKS = 30


class Springs:
    """stiffness * sum over edges of (d - rest length)^2 + charge * sum over pairs of law(d)."""

    def __init__(self, edges: Links, n: int, shortcuts: Shortcuts) -> None:
        self.lengths = edges.lengths
        self.theta = THETA if n > _EXACT_UP_TO and shortcuts.take("tree_repulsion") else 0.0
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
            repulsion = charge * float(energies.sum()) / 2  # each pair counts at both ends
            return stiffness * stress + repulsion + offset, stiffness * gradient - charge * forces

        floor = 0.0 if isinstance(law, CoulombLaw) else -np.inf
        return Objective(evaluate, 0.25 / stiffness / self.degrees, floor)


@stored("SpringEmbedder", **DESCENT_RECORD)
class SpringEmbedder(GraphEmbedder):
    def _links(self, space: Space) -> Links:
        parameters.whole("max_iter", self.max_iter)
        parameters.real("eps", self.eps)
        return super()._links(space)

    def _start(self, edges: Links, n: int, unit: float, rng: np.random.Generator) -> Array:
        """In `unit`, as the edges are. A little noise parts points that would start on one spot."""
        shape = (n, self.n_components)
        typical = float(edges.lengths.mean()) or 1.0
        if not isinstance(self.init, str):
            start = parameters.given_start(self.init, *shape) / unit
            distinct = len(np.unique(start, axis=0)) == n
            return start if distinct else jittered(start, _START_NOISE * typical, rng)
        if parameters.one_of("init", self.init, get_args(LayoutStart)) == "random":
            return typical * np.sqrt(n) * rng.standard_normal(shape)
        landmarks = sample_rows(n, max(_START_LANDMARKS, 2 * self.n_components), rng)
        paths = landmark_paths(edges.both_ways(n), landmarks)
        start = landmark_mds(paths[landmarks], self.n_components).distance_mapper()(paths)[0]
        return jittered(start, _START_NOISE * typical, rng)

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
        self.loss_curve_ = np.array(run.losses) * loss_unit
        self.stop_reason_ = run.reason
        self.n_iter_ = max(len(run.losses) - 1, 1)
