"""A sample of distributed rows, which fixes their metric, and the check of all the rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastembed_kernels._distances import MetricSpec

from .._spaces.distances import is_precomputed, make_space
from .._spaces.features import DenseSpace
from .._spaces.samples import sample_rows
from .._types import Array, Metric, Parameters
from .rows import DistributedRows, numbering_rows

MOST_ROWS = 200_000
_MOST_BYTES = 2e8
_LEAST_ROWS = 2000


class Sample(NamedTuple):
    positions: Array  # in ascending order
    space: DenseSpace


def sample_size(row_bytes: int, most: int | None = None) -> int:
    return min(most or MOST_ROWS, max(int(_MOST_BYTES / row_bytes), _LEAST_ROWS))


def require_builtin(metric: Metric) -> None:
    if is_precomputed(metric) or callable(metric):
        raise ValueError(
            "A distributed search needs features and a metric that is given by its name. For a "
            "function or for precomputed distances, use fastembed.embed."
        )


def draw_sample(
    rows: DistributedRows,
    metric: Metric,
    params: Parameters | None,
    allows_empty: bool,
    rng: np.random.Generator,
    most: int | None = None,
) -> Sample:
    positions = sample_rows(rows.n, sample_size(rows.row_bytes, most), rng)
    values = rows.fetch(positions)
    with numbering_rows(positions):
        space = make_space(values, metric, params, empty=allows_empty)
    if not isinstance(space, DenseSpace):
        raise ValueError(f"A distributed search cannot weight the metric {metric!r}; leave out w.")
    # Integers that are all 0 or 1 in the sample may take other values elsewhere.
    if space.metric.binary and rows.dtype != bool:
        space = DenseSpace(values, replace(space.metric, binary=False))
    return Sample(positions, space)


def checked_rows(block: Array, first: int, metric: MetricSpec, allows_empty: bool) -> Array:
    """Refuse a block in which the metric cannot measure a row. Return the empty rows' numbers."""
    space = DenseSpace(block, metric)
    with numbering_rows(range(first, first + len(block))):
        space.check_rows(block, allows_empty)
    return first + space.empty_rows()
