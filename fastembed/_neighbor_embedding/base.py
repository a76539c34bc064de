"""The one pipeline of t-SNE, SNE and UMAP.

A fit finds neighbours, turns their distances into a symmetric graph of affinities, initialises the
map and optimises it. A method supplies each stage. The stages take values and return values, and
the fitted attributes are assigned after the last of them.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils import Tags

from .._base import OPTIMIZATION_RECORD, TRAINING_POINTS, SearchingEmbedder
from .._landmarks.initialization import axes_from_sample
from .._neighbors.added_rows import with_added_rows
from .._neighbors.found import Searched
from .._neighbors.queries import query_search
from .._runtime.memory import release_freed_memory
from .._runtime.running import Watcher, stage, watching
from .._schema.state import optional, stored
from .._schema.validators import array
from .._solvers.new_rows import Mapper
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .constraints import Constraints, Term
from .outside import MeasurableRows
from .pins import Pins
from .placing import Refine, neighbor_mapper
from .searched import SearchedSpace

Settings = TypeVar("Settings")
Graph = TypeVar("Graph")
Attributes = dict[str, object]
_PLACING_ROW_WIDTH = 512  # roughly the numbers held for each new row
# Larger lists of neighbours are freed, since they would raise the peak memory of every large fit.
_MOST_KEPT_BYTES = 1e8
LISTS = "neighbor lists"  # The training space remembers them under this name.


class Optimizer(Protocol):
    iterations: int  # that are planned
    iteration: int  # that were run
    losses: dict[int, float]  # by iteration

    def run(self, watch: Watcher, every_loss: bool) -> str:
        """Optimise the map, and return the reason for stopping.

        The loss costs time, so it is computed at every iteration only if `every_loss` is set.
        """

    def embedding(self) -> Array:
        """Return the current map, in the order of the rows."""

    def result(self, rows: MeasurableRows) -> tuple[Array, Attributes]:
        """Return the final map of the measurable rows, and the method's own fitted attributes."""


class Needs(NamedTuple):
    """The neighbours that a fit needs of each row, and the bytes that it takes for each row."""

    k: int
    after_search: float  # at the peak of the later stages
    beside_lists: float  # while the lists of neighbours are still held


class Update(NamedTuple):
    earlier: "NeighborEmbedder"  # the model of the old rows
    initial: Array  # the initial map of the measurable rows


class Lists(NamedTuple):
    """The result of the last search, which spares an update most of its own."""

    searched: Searched
    unit: float
    merged_copies: bool


@stored(
    "NeighborEmbedding",
    loss_iterations_=array(None),
    _space=TRAINING_POINTS,
    sample_indices_=optional(array("rows")),
    **OPTIMIZATION_RECORD,
)
class NeighborEmbedder(SearchingEmbedder, Generic[Settings, Graph]):
    _auto_recall = 0.9
    _accepts_empty = True
    _init_uses_graph: bool  # if not, the map is initialised first, so that a bad init fails early
    _per_row: tuple[str, ...] = ()  # the method's own attributes that have a row for each point

    def _checked_settings(self, n: int) -> Settings:
        raise NotImplementedError

    def _needs(self, n: int, settings: Settings, sample: Array | None = None) -> Needs:
        """Return the needs of a fit of n rows, which a `sample` of exact distances may refine.

        The sample's rows hold the distances to as many neighbours as are needed without it.
        """
        raise NotImplementedError

    def _undistributable_setting(self) -> str | None:
        """Name the parameter, if any, that a fit on Dask cannot follow."""
        raise NotImplementedError

    def _merges_copies(self) -> bool:
        return False

    def _checked_target(self, y: ArrayLike, n: int) -> Array | None:
        """Return what `_graph` needs of y, as an array that is small enough to send to a worker."""
        return None

    def _graph(
        self,
        rows: MeasurableRows,
        settings: Settings,
        y: ArrayLike | None,
        rng: np.random.Generator,
    ) -> Graph:
        raise NotImplementedError

    def _initial_map(
        self, rows: MeasurableRows, graph: Graph | None, rng: np.random.Generator
    ) -> Array:
        raise NotImplementedError

    def _optimizer(
        self,
        graph: Graph,
        initial: Array,
        settings: Settings,
        constraints: Constraints,
        rng: np.random.Generator,
    ) -> Optimizer:
        raise NotImplementedError

    def _prepare(
        self, rows: MeasurableRows, rng: np.random.Generator, update: Update | None = None
    ) -> None:
        """Compute what `_terms` needs."""

    def _axes_from_sample(
        self, sample: Space, n: int, rng: np.random.Generator
    ) -> Callable[[], Mapper]:
        """Return what gives the axes of a `SearchedSpace` of n rows. See `axes_from_sample`."""
        return axes_from_sample(sample, self.n_components, rng)

    def _terms(self, rows: MeasurableRows, frame: Array | None = None) -> tuple[Term, ...]:
        """Return the method's extra gradient terms. Any `frame` fixes the map's orientation."""
        return ()

    def _placing(self, space: Space, places: Array, unit: float) -> tuple[int, Refine]:
        """Return the number of neighbours that place a new row, and the function that moves it."""
        raise NotImplementedError

    def _begin(self) -> None:
        super()._begin()
        self.__dict__.pop("sample_indices_", None)

    def _search(self, space: Space, k: int, unit: float, rng: np.random.Generator) -> Searched:
        if isinstance(space, SearchedSpace):
            return space.searched()
        searched = None
        earlier = self._space.remembered(LISTS)
        if earlier is not None and earlier.merged_copies == self._merges_copies():
            recall = self._target_recall(self._auto_recall)
            with stage(self.verbose, "neighbours"):
                searched = with_added_rows(
                    space, earlier.searched, earlier.unit, k, unit, recall, rng
                )
        searched = searched or super()._search(space, k, unit, rng)
        is_kept = sum(each.nbytes for each in searched.found) <= _MOST_KEPT_BYTES
        self._space.remember(
            LISTS, Lists(searched, unit, self._merges_copies()) if is_kept else None
        )
        return searched

    def _given_init(self, rows: MeasurableRows) -> Array:
        return parameters.given_init(self.init, rows.n, self.n_components)[rows.rows]

    def _optimized(
        self, optimizer: Optimizer, rows: MeasurableRows, pins: Pins | None = None
    ) -> Array:
        """Run the optimiser, assign the fitted attributes, and return the map of all rows."""

        def whole(Y: Array) -> Array:
            Y = rows.whole_map(Y)
            if pins is not None:  # A pin holds even for a row that would be set outside the map.
                Y[pins.mask] = pins.places
            return Y

        name = type(self).__name__
        with watching(self.verbose, self.callback, name, optimizer.iterations) as watch:

            def report(iteration: int, loss: float, current: Callable[[], Array]) -> bool:
                return watch(iteration, loss, lambda: whole(current()))

            reason = optimizer.run(report, self.callback is not None)
        Y, attributes = optimizer.result(rows)
        self.__dict__.update(
            attributes,
            stop_reason_=reason,
            n_iter_=optimizer.iteration,
            loss_iterations_=np.array(list(optimizer.losses), int),
            loss_curve_=np.array(list(optimizer.losses.values())),
        )
        return whole(Y)

    def _checked(self, space: Space) -> tuple[MeasurableRows, Settings]:
        """Check the rows, the parameters and the memory, before any long stage begins."""
        rows = MeasurableRows(space, self._merges_copies())
        rows.warn_of_empty_rows()
        settings = self._checked_settings(rows.space.n)
        if not isinstance(space, SearchedSpace):  # Such a fit was checked before its search.
            k, later, beside = self._needs(n := rows.space.n, settings)
            kept = 8 * k if 8 * k * n <= _MOST_KEPT_BYTES else 0
            self._require_memory(rows.space, k, later + kept, beside)
        return rows, settings

    def _fit(self, space: Space, y: ArrayLike | None = None) -> Array:
        rng = parameters.generator(self.random_state)
        rows, settings = self._checked(space)

        def initialized(graph: Graph | None) -> Array:
            with stage(self.verbose, "initialisation"):
                self._prepare(rows, rng)
                return self._initial_map(rows, graph, rng).astype(np.float32, copy=False)

        initial = None if self._init_uses_graph else initialized(None)
        graph = self._graph(rows, settings, y, rng)
        if initial is None:
            initial = initialized(graph)
        optimizer = self._optimizer(graph, initial, settings, Constraints(self._terms(rows)), rng)
        del graph, initial  # The optimiser keeps what it needs, in a layout of its own.
        release_freed_memory()
        return self._optimized(optimizer, rows)

    def _dtype(self, space: Space) -> DTypeLike:
        return np.float32

    def _row_width(self) -> int:
        return _PLACING_ROW_WIDTH

    def _distinct_points(self) -> tuple[Space, Array]:
        """Return the training rows and their places, without the copies that the fit merged."""
        if not self._merges_copies():
            return self._space, self.embedding_
        rows = self._space.cached("distinct", None, lambda: MeasurableRows(self._space, True))
        return rows.space, self.embedding_[rows.rows]

    def _mapper(self) -> Mapper:
        space, places = self._distinct_points()
        unit = space.cached("unit", None, space.unit)
        k, refine = self._placing(space, places, unit)
        search = query_search(space, k, unit, self._query_recall)
        return neighbor_mapper(space, places, search, unit, refine)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags
