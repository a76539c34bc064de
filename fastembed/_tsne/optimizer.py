"""Gradient descent on KL(P, Q), in phases.

Most of the gradient changes slowly, so a phase may cache parts of it for some iterations. Only each
point's strongest edges are then evaluated at every step. Rescaled, they are as stiff as all its
edges, which keeps the optimisation stable. Their error is measured by a full pass every few
iterations, and added as a correction. The stationary points are therefore those of the true
gradient.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastembed_kernels._distances import spatial_order
from fastembed_kernels._forces import (
    Edges,
    Perplexity,
    Step,
    attraction_jobs,
    renumber,
    strongest,
    take_step,
)
from fastembed_kernels._machine import Job, run_jobs

from .._neighbor_embedding.base import Attributes
from .._neighbor_embedding.constraints import Constraints
from .._neighbor_embedding.graph import LARGE_FROM, AffinityGraph
from .._neighbor_embedding.outside import MeasurableRows
from .._runtime.running import Watcher
from .._solvers.jitter import jittered
from .._spaces.samples import every_nth
from .._types import Array
from .repulsion import Repulsion

MOMENTUM = 0.8
_CHECK_EVERY = 50  # iterations between evaluations of the loss
_LONGEST_STEP = 5.0  # This limit keeps a large learning rate from throwing points out of the map.
# Numbering the points by their place in the map keeps the edges' far ends in cache. It is done once
# in each phase, after so many iterations: when clusters have formed, and when they have spread out
# after exaggeration.
_RENUMBER_AFTER = (16, 48)
_RENUMBER_FROM = 20_000  # Fewer rows fit in cache in any order.
# Cached gradients leave KL about 0.04 higher, which is too large a share of a loss below this.
_LEAST_LOSS_TO_CACHE = 1.2
# Caching the repulsion for longer raises KL in a small map, and in a large one that fits so closely
# that its loss is below _LEAST_LOSS_TO_CACHE_LONGER, as the map of a curve does.
_REPULSION_EVERY = 2
_LEAST_LOSS_TO_CACHE_LONGER = 3.0
# This must be a multiple of each gradient-cache interval, because rescaling invalidates the cache.
_RESOLVE_EVERY = 8
_SPREAD_SAMPLE = 4096
_LEAST_SPREAD = 1e-4  # that of the initialisation
_MOST_STRETCH = 1e3  # A larger stretch at one time would magnify rounding errors into forces.
_JITTER = 1e-5  # This share of a coordinate is about a hundred ulps of float32.
# With a smaller share of the edges, or a random sample of them, KL ends higher.
_STRONG_SHARE = 0.3


class Phase(NamedTuple):
    iterations: int
    exaggeration: float
    learning_rate: float
    momentum: float
    compression: float
    attraction_every: int = 1  # iterations between passes over all edges
    repulsion_every: int = 1
    # So many iterations at each end cache nothing, and have the usual momentum. High momentum just
    # after early exaggeration splits clusters, and cached gradients leave the final points
    # oscillating.
    uncached: int = 0
    released_at: int | None = None  # the iteration at which caching was given up

    def record(self) -> dict[str, object]:
        """Return the phase as `schedule_` shows it, under the keys that were released."""
        return {
            "calm" if key == "uncached" else key: value for key, value in self._asdict().items()
        }

    def at(self, age: int) -> "Phase":
        """Return the settings that apply after `age` iterations of this phase."""
        if self.uncached <= age < self.iterations - self.uncached and self.released_at is None:
            return self
        return self._replace(momentum=MOMENTUM, attraction_every=1, repulsion_every=1)


def with_cached_gradients(settings: "Settings", n: int) -> list[Phase]:
    """Return the phases with the longest cache intervals that cost a map of n rows no quality.

    Caching slows the map's growth, and more momentum in the late phase makes up for that. A large
    map is dense and far from its minimum, so its forces vary more smoothly.
    """
    is_large = n >= LARGE_FROM

    def caching(phase: Phase) -> Phase:
        if is_large:
            return phase._replace(attraction_every=8, repulsion_every=2 * _REPULSION_EVERY)
        stiff = phase.exaggeration > 1
        return phase._replace(attraction_every=4 if stiff else 8, repulsion_every=_REPULSION_EVERY)

    early, late = settings.phases
    momentum = 0.92 if is_large else 0.9
    uncached = 16 if settings.is_refit else 32
    return [caching(early), caching(late)._replace(momentum=momentum, uncached=uncached)]


class Patience(NamedTuple):
    """The criteria for stopping early, which apply in the last phase."""

    iterations: int
    min_grad_norm: float


def _principal_spreads(Y: Array) -> tuple[Array, Array, Array]:
    """Return the centre, the standard deviations along the principal axes (ascending), and those
    axes.
    """
    centre = Y.mean(axis=0, dtype=np.float64)
    centred = Y - centre
    variances, axes = np.linalg.eigh(centred.T @ centred / len(Y))
    return centre, np.sqrt(np.maximum(variances, 0)), axes


class Settings(NamedTuple):
    perplexity: Perplexity
    phases: list[Phase]
    patience: Patience
    placing_margin: float  # see placing.py
    is_refit: bool = False  # whether the initial map is a finished one


class GradientDescent:
    def __init__(
        self,
        graph: AffinityGraph,
        repulsion: Repulsion,
        initial: Array,
        settings: Settings,
        constraints: Constraints,
    ) -> None:
        self.settings = settings
        self.constraints = constraints.reordered(graph.order)
        self.iterations = sum(phase.iterations for phase in settings.phases)
        self.edges = graph.edges()
        self.repulsion = repulsion
        self.Y = np.ascontiguousarray(initial.take(graph.order, axis=0), np.float32)
        self.order = graph.order
        self.velocity = np.zeros_like(self.Y)
        self.gains = np.ones_like(self.Y)
        self.iteration = 0
        self.losses = dict[int, float]()
        self._attraction = np.empty_like(self.Y)
        self._correction = np.zeros_like(self.Y)
        self._strong: Edges | None = None
        self._repelled_at = -1
        self.schedule: list[Phase] = []  # as it was carried out
        # A refit need not improve on its initial map, and 0 says that there is nothing to gain.
        self._initial_divergence = 0.0 if settings.is_refit else self.divergence()

    def embedding(self) -> Array:
        out = np.empty_like(self.Y)
        out[self.order] = self.Y
        return out

    def divergence(self) -> float:
        if self._repelled_at != self.iteration:
            self._repel()
        attractive = self.repulsion.similarity.attractive_loss(self.edges, self.Y)
        return max(attractive + self._latest.log_term, 0.0)

    def _renumber(self) -> None:
        order = spatial_order(self.Y)
        self._strong = None
        renumber(self.edges, order)
        self.Y = self.Y.take(order, axis=0)
        self.order = self.order.take(order)
        self.velocity = self.velocity.take(order, axis=0)
        self.gains = self.gains.take(order, axis=0)
        self.constraints = self.constraints.reordered(order)
        self._repelled_at = -1

    def _keep_resolvable(self) -> None:
        """Stop a map that shrinks under exaggeration from falling below float32's resolution.

        In so small a map the forces are linear in the coordinates, so stretching it loses nothing.
        Each principal axis is stretched on its own, or all would converge to the one that shrinks
        most slowly.
        """
        # A sample can show that no stretch is needed, but the stretch itself is computed from all
        # rows.
        for rows in (every_nth(self.Y, _SPREAD_SAMPLE), self.Y):
            centre, spreads, axes = _principal_spreads(rows)
            if spreads[0] >= _LEAST_SPREAD:
                return
        factors = np.clip(_LEAST_SPREAD / np.maximum(spreads, 1e-30), 1, _MOST_STRETCH)
        stretch = (axes * factors) @ axes.T
        self.Y[:] = (self.Y - centre) @ stretch
        self.velocity[:] = (self.velocity - self.velocity.mean(axis=0, dtype=np.float64)) @ stretch
        self._repelled_at = -1

    def _jitter_coincident(self) -> None:
        """Jitter the map, since exaggeration can round a cluster to one point that no force would
        separate.
        """
        scales = _JITTER * np.abs(self.Y).max(axis=1, keepdims=True)
        if self.constraints.mobility is not None:
            scales = scales * self.constraints.mobility
        self.Y[:] = jittered(self.Y, scales, single=True)
        self._repelled_at = -1

    def _attraction_jobs(self, edges: Edges, out: Array) -> list[Job]:
        return attraction_jobs(edges, self.Y, self.repulsion.similarity.attraction, out)

    def _strong_edges(self) -> Edges:
        if self._strong is None:
            self._strong = strongest(self.edges, _STRONG_SHARE)
        return self._strong

    def _repel(self, others: Sequence[Job] = ()) -> None:
        self._latest = self.repulsion(self.Y, others)
        self._repelled_at = self.iteration

    def _evaluate(self, phase: Phase, age: int) -> None:
        """Recompute those parts of the gradient whose cache has expired after `age` iterations."""
        if self.iteration in self._renumber_at and len(self.Y) > _RENUMBER_FROM:
            self._renumber()
            age = 0
        caches = phase.attraction_every > 1
        jobs = self._attraction_jobs(
            self._strong_edges() if caches else self.edges, self._attraction
        )
        corrects = caches and age % phase.attraction_every == 0
        if corrects:
            jobs = self._attraction_jobs(self.edges, self._correction) + jobs
        repels = age % phase.repulsion_every == 0
        if repels and self._repelled_at != self.iteration:
            self._repel(jobs)
        else:
            run_jobs(jobs)
        if repels:
            self._repulsion = self._latest.forces
            self._Z = self._latest.Z
        if corrects:
            self._correction -= self._attraction
        elif not caches:
            self._correction[:] = 0

    def _step(self, phase: Phase, progress: float) -> float:
        """Take one step, and return the gradient's norm."""
        step = Step(
            attraction=4 * phase.exaggeration,
            repulsion=4 / self._Z,
            shrink=2 * phase.compression / len(self.Y),
            rate=phase.learning_rate,
            momentum=phase.momentum,
            longest=_LONGEST_STEP,
        )
        forces = self._attraction, self._correction, self._repulsion
        if (extra := self.constraints.gradient(self.Y, progress)) is not None:
            extra *= 1 / (len(self.Y) * phase.exaggeration)
            self._attraction += extra
        if self.constraints.mobility is not None:  # A row without force keeps its velocity of 0.
            for force in forces:
                force *= self.constraints.mobility
        squared_norm = take_step(step, *forces, self.Y, self.velocity, self.gains)
        self.iteration += 1
        return squared_norm**0.5

    def _reviewed(self, phase: Phase, age: int) -> Phase:
        """Return the phase, with less caching or none if the latest loss shows that it hurts.

        Under exaggeration KL is not the objective, so it cannot tell.
        """
        if phase.at(age).attraction_every == 1 or phase.exaggeration != 1:
            return phase
        loss = self.losses[self.iteration]
        rose = age >= _CHECK_EVERY and loss > self.losses[self.iteration - _CHECK_EVERY]
        is_longer = phase.repulsion_every > _REPULSION_EVERY
        if is_longer and (rose or loss < _LEAST_LOSS_TO_CACHE_LONGER):
            return phase._replace(repulsion_every=_REPULSION_EVERY)
        hurts = rose or loss < _LEAST_LOSS_TO_CACHE
        return phase._replace(released_at=self.iteration) if hurts else phase

    def result(self, rows: MeasurableRows) -> tuple[Array, Attributes]:
        self.losses[self.iteration] = self.divergence()
        return self.embedding(), {
            "kl_divergence_": self.losses[self.iteration],
            "perplexity_": self.settings.perplexity,
            "learning_rate_": next(each for each in self.schedule if each.iterations).learning_rate,
            "method_": self.repulsion.used,
            "schedule_": [phase.record() for phase in self.schedule if phase.iterations],
            "_initial_divergence": self._initial_divergence,
            "_placing_margin": self.settings.placing_margin,
        }

    def run(self, watch: Watcher, every_loss: bool) -> str:
        phases, patience = self.settings.phases, self.settings.patience
        self.schedule = list(phases)
        starts = itertools.accumulate((phase.iterations for phase in phases), initial=0)
        self._renumber_at = [start + delay for start, delay in zip(starts, _RENUMBER_AFTER)]
        if is_refit := self.settings.is_refit:  # The clusters are in their places already.
            self._renumber_at = [0]
        for number, phase in enumerate(phases):
            self.velocity[:] = 0
            self.gains[:] = 1
            if number and phase.iterations:
                self._jitter_coincident()
            best, best_at = np.inf, self.iteration
            for age in range(phase.iterations):
                settings = phase.at(age)
                if age and age % _RESOLVE_EVERY == 0 and not is_refit:
                    self._keep_resolvable()
                self._evaluate(settings, age - phase.uncached)
                norm = self._step(settings, 1.0 if is_refit else number * age / phase.iterations)
                check = self.iteration % _CHECK_EVERY == 0
                loss = self.divergence() if check or every_loss else np.nan
                if check:
                    self.losses[self.iteration] = loss
                    best, best_at = min((best, best_at), (loss, self.iteration))
                    phase = self.schedule[number] = self._reviewed(phase, age)
                if watch(self.iteration, loss, self.embedding):
                    return "callback"
                stalled = (
                    self.iteration - best_at > patience.iterations or norm < patience.min_grad_norm
                )
                if check and stalled and number == len(phases) - 1:
                    return "converged"
        return "max_iter"
