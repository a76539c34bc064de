"""Euclidean and angular distances to a few wide rows, from rows that are rounded to bytes."""

import numpy as np

from fastembed_kernels._distances import (
    MOST_BYTE_COLUMNS,
    ByteFormula,
    Euclidean,
    SquaredEuclidean,
    pack,
    rectangle,
    round_rows,
)

from .._types import Array
from .._validation.containers import dense
from .features import DenseSpace
from .space import DistanceFunction, Rows, Space

_LEAST_COLUMNS = 96  # Narrower rows take little time anyway.
# A row is measured exactly if rounding could change its least distance by more than this share.
_MOST_ROUNDING = 0.1


def can_round(space: Space) -> bool:
    if not isinstance(space, DenseSpace) or not _LEAST_COLUMNS <= space.width <= MOST_BYTE_COLUMNS:
        return False
    metric = space.metric_in(np.float32)
    return metric.dtype == "float32" and type(metric.formula()) in (Euclidean, SquaredEuclidean)


def rounded_distance_function(space: Space, unit: float) -> DistanceFunction:
    """Return a quicker form of `space.distance_function(unit, np.float32)`, if `can_round` it."""
    assert isinstance(space, DenseSpace)
    exactly = space.distance_function(unit, np.float32)
    metric = space.metric_in(np.float32)
    formula = metric.formula(unit)
    has_root = type(formula) is Euclidean
    # Scaling the rows takes less time than scaling their many distances.
    scale = np.float32(formula.factor ** (1 if has_root else 0.5))
    prepared = space.prepared(metric) * scale
    centre = np.median(prepared, axis=0)
    codes, own_errors = round_rows(prepared, centre)
    panels = pack(codes)

    def distances_from(rows: Rows) -> Array:
        rows = dense(rows)
        if metric.exceeds_float32(rows):
            far = np.array([metric.exceeds_float32(row) for row in rows[:, None]])
            distances = exactly(rows)
            if not far.all():
                distances[~far] = distances_from(rows[~far])
            return distances
        codes, errors = round_rows(metric.prepare(rows) * scale, centre)
        distances = rectangle(ByteFormula(), codes, panels)
        nearest = distances.argmin(axis=1)
        least = np.sqrt(distances[np.arange(len(rows)), nearest])
        unsure = ~(errors + own_errors[nearest] < _MOST_ROUNDING * least)
        if has_root:
            np.sqrt(distances, out=distances)
        if unsure.any():
            distances[unsure] = exactly(rows[unsure])
        return distances

    return distances_from
