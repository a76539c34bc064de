"""The neighbours of distributed rows, as Dask arrays."""

import operator

import numpy as np
from numpy.typing import DTypeLike

from .._neighbors.search import check_count
from .._runtime.running import working
from .._types import Metric, Parameters, Seed
from .._validation import parameters
from . import search
from .rows import DistributedRows, as_numbers, with_lengths
from .sample import checked_rows, draw_sample, require_builtin
from .scheduling import DaskArray, computed, shared, stacked, task

_SAMPLE_ROWS = 20_000  # enough for a metric's variances


def neighbor_arrays(
    X: DaskArray,
    k: int,
    metric: Metric,
    metric_params: Parameters | None,
    recall: float,
    seed: Seed,
    verbose: int,
) -> tuple[DaskArray, DaskArray]:
    require_builtin(metric)
    recall = parameters.real("recall", recall, 0, 1, strict=True)
    rng = parameters.generator(seed)
    X = with_lengths(X)
    rows = DistributedRows.of(as_numbers(X), verbose)
    k = check_count("k", k, rows.n)
    search.require_blocks_fit(rows)
    with working(None):
        sample = draw_sample(rows, metric, metric_params, False, rng, _SAMPLE_ROWS)
        search.require_partitions_fit(rows, sample.space.metric, k)
        computed(rows.each(checked_rows, shared(sample.space.metric), False), "checking", verbose)
        unit = sample.space.unit()
        validation = search.validation_sample(rows, sample, k, rng)
        lists = search.find_neighbors(rows, sample, validation, k, recall, unit, rng)

    def as_dask(field: int, dtype: DTypeLike) -> DaskArray:
        blocks = [task(operator.getitem, block, field) for block in lists.blocks]
        sizes = [stop - start for start, stop in lists.runs]
        return stacked(blocks, sizes, k, dtype).rechunk((X.chunks[0], k))

    return as_dask(0, np.int32), as_dask(1, np.float32).astype(np.float64) * unit
