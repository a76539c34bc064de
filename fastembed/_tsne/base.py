"""What t-SNE and SNE share: the initialisation, the optimisation's phases, and their record."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import Perplexity

from .._base import Loss
from .._neighbor_embedding.base import Needs, NeighborEmbedder
from .._neighbor_embedding.constraints import Constraints
from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph, graph_bytes
from .._neighbor_embedding.outside import MeasurableRows, data_axes
from .._neighbor_embedding.placing import Refine
from .._runtime.running import stage
from .._schema.state import Field, stored
from .._schema.validators import either, instance_of, number, text
from .._solvers.jitter import jittered
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .affinities import (
    are_weak_after,
    fewest_kept,
    kept_count,
    neighbor_conditionals,
    neighbor_count,
    sample_distances,
    truncation,
    usable_perplexity,
)
from .optimizer import MOMENTUM, GradientDescent, Patience, Phase, Settings, with_cached_gradients
from .placing import MARGIN, FixedMap, placing
from .repulsion import Repulsion
from .similarity import Similarity

SNEInit = Literal["pca", "random"]

_INIT_SPREAD = 1e-4  # At this size the first forces are linear, like those of springs.
_INIT_JITTER = 1e-2  # of the spread
_EARLY_ITERATIONS = 250
_EARLY_MOMENTUM = 0.5  # with a given learning rate, as in scikit-learn
_NO_GAIN = 1e-3  # in KL
_BYTES_PER_COORDINATE = 40  # in the optimiser


@dataclass(eq=False)
class Probabilities:
    """The joint probabilities P, with what their values decide about the optimisation."""

    joint: AffinityGraph
    repulsion: Repulsion
    can_cache: bool = False  # whether the gradient changes slowly enough to be cached


def pca_init(space: Space, d: int, rng: np.random.Generator) -> Array:
    return scaled_init(data_axes(space, d, rng))


def scaled_init(initial: Array) -> Array:
    """Return a tiny copy of a map, which may be overwritten, for the optimisation to start from."""
    initial /= initial[:, 0].std() or 1.0
    # The gradient preserves any symmetry of the initialisation, such as a flat axis or a lattice's
    # stacked layers, even at a saddle point. The jitter is fixed, so that no seed is needed.
    return jittered(initial, _INIT_JITTER) * _INIT_SPREAD


@stored(
    "NeighbourEmbedder",
    kl_divergence_=number,
    perplexity_=either(number, instance_of(list)),
    learning_rate_=number,
    method_=text,
    schedule_=instance_of(list),
    _start_divergence=Field(number, "_initial_divergence", required=False),
    _placing_margin=number,
)
class SNEEmbedder(NeighborEmbedder[Settings, Probabilities]):
    init: SNEInit | ArrayLike
    _init_uses_graph = False

    def _similarity(self) -> Similarity:
        raise NotImplementedError

    def _probabilities(
        self, space: Space, perplexity: Perplexity, rng: np.random.Generator
    ) -> Probabilities:
        raise NotImplementedError

    def _neighbor_conditionals(
        self, space: Space, perplexity: Perplexity, rng: np.random.Generator
    ) -> DirectedGraph:
        unit, shortcuts = space.unit(), self._shortcuts()
        sample = partial(sample_distances, space, unit)
        if truncated := truncation(space.n, perplexity, sample, shortcuts):
            shortcuts.take("dropped_affinities")
        k, perplexity = truncated or (neighbor_count(perplexity, space.n), perplexity)
        found = self._find_neighbors(space, k, unit, rng)
        with stage(self.verbose, "affinities"):
            keep = k if truncated else kept_count(found, perplexity, shortcuts)
            return neighbor_conditionals(found, perplexity, keep)

    def _patience(self) -> Patience:
        return Patience(300, 0.0)

    def _phases(self, n: int) -> list[Phase]:
        iterations = parameters.whole("max_iter", self.max_iter)
        early = min(iterations, _EARLY_ITERATIONS)
        first = parameters.real("early_exaggeration", self.early_exaggeration, 1)
        second = parameters.real("exaggeration", getattr(self, "exaggeration", 1.0), strict=True)
        compression = parameters.real("early_compression", self.early_compression)
        if not parameters.is_auto(self.learning_rate):
            rate = parameters.real("learning_rate", self.learning_rate, strict=True)
            return [
                Phase(early, first, rate, _EARLY_MOMENTUM, compression),
                Phase(iterations - early, second, rate, MOMENTUM, 0.0),
            ]
        rate = n / self._similarity().rows_per_rate
        return [
            Phase(early, first, rate / first, MOMENTUM, compression),
            Phase(iterations - early, second, rate / max(second, 1), MOMENTUM, 0.0),
        ]

    def _checked_settings(self, n: int) -> Settings:
        if isinstance(self.init, str):
            parameters.one_of("init", self.init, get_args(SNEInit))
        phases, patience = self._phases(n), self._patience()
        margin = MARGIN if self._shortcuts().allows("held_forces") else 0.0
        return Settings(usable_perplexity(self.perplexity, n), phases, patience, margin)

    def _needs(self, n: int, settings: Settings, sample: Array | None = None) -> Needs:
        perplexity, shortcuts = settings.perplexity, self._shortcuts()
        k = neighbor_count(perplexity, n)
        kept = fewest_kept(n, k, perplexity) if shortcuts.allows("dropped_affinities") else k
        if truncated := truncation(n, perplexity, lambda k: sample, shortcuts):
            k = truncated.k
        elif sample is not None and not are_weak_after(kept, sample, perplexity):
            kept = k
        return Needs(k, graph_bytes(n, kept) + _BYTES_PER_COORDINATE * self.n_components, 4 * kept)

    def _graph(
        self,
        rows: MeasurableRows,
        settings: Settings,
        y: ArrayLike | None,
        rng: np.random.Generator,
    ) -> Probabilities:
        return self._probabilities(rows.space, settings.perplexity, rng)

    def _initial_map(
        self, rows: MeasurableRows, graph: Probabilities | None, rng: np.random.Generator
    ) -> Array:
        if not isinstance(self.init, str):
            return self._given_init(rows)
        if self.init == "random" or isinstance(rows.space, GraphSpace):
            return rng.standard_normal((rows.space.n, self.n_components)) * _INIT_SPREAD
        return pca_init(rows.space, self.n_components, rng)

    def _use_features(self, features: Callable[[], Space | None]) -> None:
        """Before a fit to a graph, set the parameters that are better taken from any features."""
        if isinstance(self.init, str) and self.init == "pca" and (space := features()) is not None:
            self.init = pca_init(space, self.n_components, parameters.generator(self.random_state))

    def _optimizer(
        self,
        graph: Probabilities,
        initial: Array,
        settings: Settings,
        constraints: Constraints,
        rng: np.random.Generator,
    ) -> GradientDescent:
        automatic = parameters.is_auto(self.learning_rate)
        if graph.can_cache and automatic and self._shortcuts().take("held_forces"):
            settings = settings._replace(phases=with_cached_gradients(settings, len(initial)))
        return GradientDescent(graph.joint, graph.repulsion, initial, settings, constraints)

    def _loss(self) -> Loss:
        return Loss("KL divergence", self.kl_divergence_)

    def _failure_advice(self) -> str:
        return "Use the default learning_rate and init, less exaggeration or more max_iter."

    def _has_stalled(self) -> bool:
        # With exaggeration the optimiser has another goal, so it may rightly raise the KL of a
        # given map.
        reshaped = not isinstance(self.init, str) and self.schedule_[-1]["exaggeration"] != 1
        if self.stop_reason_ == "callback" or reshaped or self._initial_divergence < _NO_GAIN:
            return False
        return self.kl_divergence_ > self._initial_divergence - _NO_GAIN

    def _placing(self, space: Space, places: Array, unit: float) -> tuple[int, Refine]:
        exaggeration = self.schedule_[-1]["exaggeration"]
        fixed = FixedMap(places, self._similarity(), self._placing_margin, exaggeration)
        return placing(space, fixed, self.perplexity_)
