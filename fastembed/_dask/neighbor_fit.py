"""Fit t-SNE or UMAP to all of some distributed rows.

The cluster searches the rows. One worker then builds the graph and optimises the map, which take a
few hundred bytes for each row, however wide the rows are.
"""

import copy
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fastembed_kernels._distances import MetricSpec
from fastembed_kernels._machine import run_blocks

from .._base import finite_map
from .._neighbor_embedding.base import Attributes, Needs, NeighborEmbedder
from .._neighbor_embedding.outside import require_measurable
from .._neighbor_embedding.searched import SearchedSpace
from .._neighbors.found import Neighbors, Searched, empty_neighbors
from .._neighbors.partitions import Validation
from .._runtime.messages import collected_warnings
from .._runtime.running import working
from .._solvers.new_rows import Mapper
from .._types import Array
from .._validation import parameters
from .._validation.inputs import stream_blocks
from . import search, workers
from .long_task import Fetch, Room, run_long_task
from .rows import DistributedRows, among_all
from .sample import Sample, checked_rows, draw_sample, require_builtin
from .scheduling import computed, persisted, shared, task

_ROW_BYTES_PER_AXIS = 8  # in `SearchedSpace`
_AXES_ROW_WIDTH = 500  # the distances to the landmarks that are held for each row


class WholeMap(NamedTuple):
    embedding: Array
    validation: Validation  # Its rows are numbered as those of the map are.


def _examine(
    block: Array, first: int, metric: MetricSpec, new_mapper: Callable[[], Mapper], unit: float
) -> tuple[Array, Array]:
    """Check a block. Return its empty rows, and its coordinates on the leading axes."""
    empty = checked_rows(block, first, metric, allows_empty=True)
    mapper = new_mapper()
    blocks = stream_blocks(len(block), max(block.shape[1], _AXES_ROW_WIDTH))
    return empty, np.vstack(run_blocks(lambda a, b: mapper(block[a:b]), blocks)) / unit


@dataclass
class _Layout:
    """The stages after the search. Their inputs are the blocks of lists, and then of axes."""

    model: NeighborEmbedder
    y: Array | None
    seed: int
    lists: search.Lists  # without its blocks
    k: int
    sample_distances: Array | None
    unit: float
    empty: Array
    axes_blocks: int
    kept: Array  # the rows of the sample

    def _searched(self, fetch: Fetch) -> Searched:
        runs = self.lists.runs
        found = empty_neighbors(runs[-1][1], self.k, np.float32)
        for number, run in enumerate(runs):
            found.put(slice(*run), fetch(number))
        return Searched(found, self.lists.recall, self.lists.exact)

    def __call__(self, fetch: Fetch, threads: int | None) -> tuple[Array, Attributes]:
        """Return the map of all rows, and the attributes of a model of the sample."""
        model = copy.copy(self.model)
        model.random_state = self.seed
        # On a worker, the bars go to the client, and stop a fit that has been cancelled.
        model.verbose = model.verbose or threads is not None
        model._begin()
        model.shortcuts_ = list(self.model.shortcuts_)  # The axes may have taken some.
        axes = np.vstack([fetch(len(self.lists.runs) + at)[1] for at in range(self.axes_blocks)])
        space = SearchedSpace(
            axes, self.empty, self.unit, self.sample_distances, lambda: self._searched(fetch)
        )
        with working(threads if model.n_jobs is None else model.n_jobs):
            Y = finite_map(model._fit(space, self.y).astype(np.float32, copy=False))
        for name in model._per_row:
            if getattr(model, name, None) is not None:
                setattr(model, name, getattr(model, name)[self.kept])
        given = model.get_params(deep=False)
        return Y, {
            name: value[self.kept][:, self.kept] if sparse.issparse(value) else value
            for name, value in vars(model).items()
            if name not in given
        }


def _needs(model: NeighborEmbedder, n: int, sample: Array | None = None) -> Needs:
    with collected_warnings():  # The fit itself gives them again.
        return model._needs(n, model._checked_settings(n), sample)


def _room_for_graph(model: NeighborEmbedder, n: int, needs: Needs) -> Room:
    k, after_search, beside_lists = needs
    per_row = max(8 * k + beside_lists, after_search) + _ROW_BYTES_PER_AXIS * model.n_components
    job = f"The graph of {type(model).__name__} of {n:,} rows"
    instead = "fewer neighbours or the method 'relative'"
    return Room(n * per_row, workers.large_enough(n * per_row, job, instead))


def _check_settings(model: NeighborEmbedder, n: int) -> None:
    require_builtin(model._metric()[0])
    if (setting := model._undistributable_setting()) is not None:
        raise ValueError(f"A distributed fit does not take {setting}. Leave it out.")
    if not isinstance(model.init, str):
        parameters.given_init(model.init, n, model.n_components)


def _measurable(sample: Sample) -> Sample:
    if not len(empty := sample.space.empty_rows()):
        return sample
    require_measurable(len(empty), sample.space.n)
    others = np.delete(np.arange(sample.space.n), empty)
    return Sample(sample.positions[others], replace(sample.space, X=sample.space.X[others]))


def fit_all_rows(model: NeighborEmbedder, rows: DistributedRows, y: ArrayLike | None) -> WholeMap:
    """Return the map of all rows, and make `model` a fitted model of a sample of them."""
    model._begin()
    _check_settings(model, rows.n)
    target = None if y is None else model._checked_target(y, rows.n)
    _room_for_graph(model, rows.n, _needs(model, rows.n))  # This refuses before a row is read.
    search.require_blocks_fit(rows)
    rng = parameters.generator(model.random_state)
    with working(model.n_jobs):
        sample = draw_sample(rows, *model._metric(), True, rng)
        metric = sample.space.metric
        search.require_partitions_fit(rows, metric, _needs(model, rows.n).k)
        positions, space = _measurable(sample)
        unit = space.unit()
        new_mapper = shared(model._axes_from_sample(space, rows.n, rng))
        tasks = rows.each(_examine, shared(metric), new_mapper, unit)
        examined = persisted(tasks, "checking", rows.verbose)
        empty = np.concatenate(computed([task(operator.getitem, each, 0) for each in examined]))
        recall = model._target_recall(model._auto_recall)
        measurable = Sample(positions - empty.searchsorted(positions), space)
        searched = rows.without(empty)
        most = _needs(model, searched.n).k
        validation = search.validation_sample(searched, measurable, most, rng)
        exact = validation.true.distances
        sample_distances = exact / unit if exact.shape[1] == most else None
        needs = _needs(model, searched.n, sample_distances)
        room = _room_for_graph(model, rows.n, needs)
        lists = search.find_neighbors(searched, measurable, validation, needs.k, recall, unit, rng)
        seed = int(rng.integers(2**32))
        layout = _Layout(
            model,
            target,
            seed,
            lists._replace(blocks=[]),
            needs.k,
            sample_distances,
            unit,
            empty,
            len(examined),
            sample.positions,
        )
        Y, attributes = run_long_task(layout, lists.blocks + examined, room, model.verbose)
        vars(model).update(attributes)
        model._labels = None
        model._space = sample.space
        model.n_features_in_ = rows.width
        model.sample_indices_ = sample.positions
        model._warn_of_failure(sample.space, Y[sample.positions])
        model.embedding_ = Y[sample.positions]
    points, (indices, distances) = lists.validation
    true = Neighbors(among_all(indices, empty), distances)
    return WholeMap(Y, Validation(among_all(points, empty), true))
