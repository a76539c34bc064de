"""Gradient descent on KL(P, Q), in phases."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fastembed_kernels._attraction import (
    Edges,
    attract_block,
    edge_blocks,
    even_columns,
    renumbered,
    unnormalised_divergence,
)
from fastembed_kernels._jit import Array
from fastembed_kernels._pool import blocks_for, run_blocks
from fastembed_kernels._tree import build_tree
from fastembed_kernels._tsne import Step, take_step

from .._core.runtime import Watcher
from .repulsion import Repulsion

CHECK_EVERY = 50
_LONGEST_STEP = 5.0
# Numbering points by their place in the map keeps the edges' far ends in cache.
_RENUMBER_AT = (15, 300)
_RENUMBER_FROM = 20_000


class Phase(NamedTuple):
    iterations: int
    exaggeration: float
    learning_rate: float
    momentum: float
    compression: float


class Patience(NamedTuple):
    """When to stop early, in the last phase."""

    iterations: int
    min_grad_norm: float


class Optimiser:
    def __init__(self, edges: Edges, repulsion: Repulsion, start: Array) -> None:
        self.edges, self.repulsion = edges, repulsion
        self.Y, self.order = np.array(start, np.float32, order="C"), np.arange(len(start))
        self.velocity, self.gains = np.zeros_like(self.Y), np.ones_like(self.Y)
        self.iteration, self.checks = 0, dict[int, float]()
        self._pull = np.empty_like(self.Y)
        self._evaluate()

    def embedding(self) -> Array:
        out = np.empty_like(self.Y)
        out[self.order] = self.Y
        return out

    def divergence(self) -> float:
        return max(
            unnormalised_divergence(self.edges, self.Y, self.repulsion.cauchy) + self._log_Z,
            0.0,
        )

    def _renumber(self) -> None:
        order = build_tree(self.Y).order
        self.edges = renumbered(self.edges, order)
        self.Y, self.order = self.Y[order], self.order[order]
        self.velocity, self.gains = self.velocity[order], self.gains[order]

    def _evaluate(self) -> None:
        padded, cauchy = even_columns(self.Y), self.repulsion.cauchy
        attract = partial(attract_block, self.edges, padded, padded, cauchy, out=self._pull)
        jobs = [partial(attract, rows) for rows in edge_blocks(self.edges)]
        self._push, self._Z, self._log_Z = self.repulsion(self.Y, jobs)

    def _step(self, phase: Phase) -> float:
        """Move once, and return the gradient's norm."""
        n = len(self.Y)
        factors = 4 * phase.exaggeration, 4 / self._Z, 2 * phase.compression / n
        step = Step(
            *map(np.float32, (*factors, phase.learning_rate, phase.momentum, _LONGEST_STEP))
        )
        state = self._pull, self._push, self.Y, self.velocity, self.gains
        squares = run_blocks(
            lambda a, b: take_step(step, *(x[a:b].ravel() for x in state)), blocks_for(n, 1, 8)
        )
        self.iteration += 1
        if self.iteration in _RENUMBER_AT and n > _RENUMBER_FROM:
            self._renumber()
        self._evaluate()
        return sum(squares) ** 0.5

    def run(self, phases: list[Phase], patience: Patience, watch: Watcher, every_loss: bool) -> str:
        """Returns the reason for stopping. The loss costs time, so it is found only if needed."""
        for phase in phases:
            self.velocity[:], self.gains[:] = 0, 1
            best, best_at = np.inf, self.iteration
            for _ in range(phase.iterations):
                norm = self._step(phase)
                check = self.iteration % CHECK_EVERY == 0
                loss = self.divergence() if check or every_loss else np.nan
                if check:
                    self.checks[self.iteration] = loss
                    best, best_at = min((best, best_at), (loss, self.iteration))
                if watch(self.iteration, loss, self.embedding):
                    return "callback"
                stalled = (
                    self.iteration - best_at > patience.iterations or norm < patience.min_grad_norm
                )
                if check and stalled and phase is phases[-1]:
                    return "converged"
        return "max_iter"
