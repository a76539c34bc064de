"""What t-SNE and SNE share: the start, the phases of the descent, and its record."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fastembed_kernels._forces import Edges

from .._base import DESCENT_RECORD, TRAINING_POINTS, Loss, SearchingEmbedder
from .._landmarks.initialization import leading_axes
from .._neighbor_embedding.outside import MeasurableRows
from .._runtime.running import watching
from .._schema.state import optional, stored
from .._schema.validators import array, instance_of, number, text
from .._solvers.new_rows import Mapper
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .affinities import (
    neighbour_conditionals,
    neighbour_count,
    usable_perplexity,
)
from .optimizer import MOMENTUM, Optimiser, Patience, Phase, with_held_forces
from .placing import MARGIN, FixedMap, descent_mapper
from .repulsion import Repulsion

NeighbourStart = Literal["pca", "random"]

_START_SPREAD = 1e-4  # so small that the first forces are those of springs
_START_NOISE = 1e-2  # of the spread
_EARLY_ITERATIONS = 250
_EARLY_MOMENTUM = 0.5  # with a given learning rate, as in scikit-learn
_NO_GAIN = 1e-3  # in KL


class Recipe(NamedTuple):
    edges: Edges
    repulsion: Repulsion
    can_hold: bool = False  # whether forces change slowly enough to be reused


def principal_start(space: Space, d: int, rng: np.random.Generator) -> Array:
    measurable = MeasurableRows(space)
    start = measurable.of_all_rows(leading_axes(measurable.space, d, rng), 0)
    start /= start[:, 0].std() or 1.0
    # The forces keep any symmetry of the start, such as a flat axis or a lattice's stacked
    # layers, even where it is a saddle. The noise is fixed, so that no seed is needed.
    start += _START_NOISE * np.random.default_rng(0).standard_normal(start.shape)
    return start * _START_SPREAD


@stored(
    "NeighbourEmbedder",
    kl_divergence_=number,
    perplexity_=number,
    learning_rate_=number,
    method_=text,
    schedule_=instance_of(list),
    loss_iterations_=array(None),
    _start_divergence=optional(number),
    _placing_margin=number,
    _space=TRAINING_POINTS,
    **DESCENT_RECORD,
)
class NeighbourEmbedder(SearchingEmbedder):
    _cauchy: bool
    _auto_recall = 0.9
    _accepts_empty = True

    def _recipe(self, space: Space, rng: np.random.Generator) -> Recipe:
        raise NotImplementedError

    def _neighbour_conditionals(self, space: Space, rng: np.random.Generator) -> Any:
        k = neighbour_count(self.perplexity_, space.n)
        found = self._find_neighbours(space, k, space.unit(), rng)
        return neighbour_conditionals(found, self.perplexity_, self._shortcuts())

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
        rate = n / (4 if self._cauchy else 32)  # a spring's force has no ceiling: a shorter step
        return [
            Phase(early, first, rate / first, MOMENTUM, compression),
            Phase(iterations - early, second, rate / max(second, 1), MOMENTUM, 0.0),
        ]

    def _start(self, measurable: MeasurableRows, rng: np.random.Generator) -> Array:
        space = measurable.space
        shape = space.n, self.n_components
        if not isinstance(self.init, str):
            return parameters.given_start(self.init, measurable.n, shape[1])[measurable.rows]
        parameters.one_of("init", self.init, get_args(NeighbourStart))
        if self.init == "random" or isinstance(space, GraphSpace):
            return rng.standard_normal(shape) * _START_SPREAD
        return principal_start(space, self.n_components, rng)

    def _fit(self, space: Any) -> Array:
        rng = parameters.generator(self.random_state)
        measurable = MeasurableRows(space)
        measurable.warn_of_empty_rows()
        space = measurable.space
        phases = self._phases(space.n)
        patience = self._patience()
        self.perplexity_ = usable_perplexity(
            parameters.real("perplexity", self.perplexity, strict=True), space.n
        )
        start = self._start(measurable, rng)
        edges, repulsion, can_hold = self._recipe(space, rng)
        optimiser = Optimiser(edges, repulsion, start)
        del edges  # the optimiser replaces them as it renumbers
        automatic = parameters.is_auto(self.learning_rate)
        if can_hold and automatic and self._shortcuts().take("held_forces"):
            phases = with_held_forces(*phases)
        self._placing_margin = MARGIN if self._shortcuts().allows("held_forces") else 0.0
        self._start_divergence = optimiser.divergence()
        with watching(self.verbose, self.callback, type(self).__name__, self.max_iter) as watch:

            def report(iteration: int, loss: float, current: Callable[[], Array]) -> bool:
                return watch(iteration, loss, lambda: measurable.whole_map(current()))

            self.stop_reason_ = optimiser.run(phases, patience, report, self.callback is not None)
        self.kl_divergence_ = optimiser.divergence()
        self.n_iter_ = optimiser.iteration
        losses = optimiser.checks | {self.n_iter_: self.kl_divergence_}
        self.loss_iterations_ = np.array(list(losses))
        self.loss_curve_ = np.array(list(losses.values()))
        self.schedule_ = [phase._asdict() for phase in optimiser.schedule if phase.iterations]
        self.learning_rate_ = phases[0].learning_rate
        self.method_ = optimiser.repulsion.used
        return measurable.whole_map(optimiser.embedding())

    def _loss(self) -> Loss:
        return Loss("KL divergence", self.kl_divergence_)

    def _failure_advice(self) -> str:
        return "Use the default learning_rate and init, less exaggeration or more max_iter."

    def _has_stalled(self) -> bool:
        # A given map is rightly left with a higher KL by exaggeration, which has another goal.
        reshaped = not isinstance(self.init, str) and self.schedule_[-1]["exaggeration"] != 1
        if self.stop_reason_ == "callback" or reshaped or self._start_divergence < _NO_GAIN:
            return False
        return self.kl_divergence_ > self._start_divergence - _NO_GAIN

    def _dtype(self, space: Space) -> Any:
        return np.float32

    def _row_width(self) -> int:
        return 512

    def _mapper(self) -> Mapper:
        exaggeration = self.schedule_[-1]["exaggeration"]
        fixed = FixedMap(self.embedding_, self._cauchy, self._placing_margin, exaggeration)
        return descent_mapper(self._space, fixed, self.perplexity_, self._query_search)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags
