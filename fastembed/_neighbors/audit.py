"""Checks of an approximate search in float64, on the rows as they were given.

The search works on rows rounded to float32 or to bytes, and tunes itself by an exhaustive search of
those same rounded rows. An overflow or a loss of precision there misleads both alike. These checks
use neither the rounded rows nor the search's kernels.
"""

import numpy as np

from fastembed_kernels._distances import CompiledMetric, Formula, pack, paired, rectangle
from fastembed_kernels._machine import run_blocks

from .._spaces.features import DenseSpace
from .._types import Array
from .._validation.inputs import stream_blocks
from .encoding import FLOAT32_ERROR, Encoding
from .found import Neighbors
from .recall import Sample

_AUDITED = 64  # So many points of the validation sample are measured against all rows.
# Float32 resolves a distance above this share of a row's size to about three digits.
_RESOLVED = 1e-4


def _true_reach(space: DenseSpace, points: Array, k: int, bounds: Array) -> Array:
    """Return each point's distance to its k-th neighbour, given an upper bound on that distance."""
    metric = space.metric
    formula = metric.formula()
    targets = pack(metric.prepare(space.X[points]))

    def closer(a: int, b: int) -> tuple[Array, Array]:
        distances = rectangle(formula, metric.prepare(space.X[a:b]), targets)
        # An error in the user's function must not pass for a distant row.
        if isinstance(metric, CompiledMetric):
            distances[np.isnan(distances)] = -np.inf
        # `np.nonzero` is much slower on a matrix than on its flattened form.
        rows, owners = np.divmod(np.flatnonzero(distances < bounds), len(points))
        others = a + rows != points[owners]
        return owners[others], distances[rows, owners][others]

    blocks = stream_blocks(space.n, max(space.width, len(points)))
    owners, distances = map(np.concatenate, zip(*run_blocks(closer, blocks)))
    if (distances < 0).any():
        return np.full(len(points), np.nan)
    candidates = (
        np.append(distances[owners == at], [bound] * k) for at, bound in enumerate(bounds)
    )
    return np.array([np.partition(each, k - 1)[k - 1] for each in candidates])


def audited_recall(space: DenseSpace, sample: Sample, found: Neighbors) -> float:
    """Return the recall of `found`, the neighbours of the sample's points.

    It is the sample's own estimate, less the amount by which that overstates the true recall of
    some of the points.
    """
    if (found.indices < 0).any():
        return 0.0
    claimed = sample.recalls(found.distances)
    some = slice(None, None, max(1, len(claimed) // _AUDITED))
    points, indices = sample.points[some], found.indices[some]
    k = indices.shape[1]
    distances = space.paired(np.repeat(points, k), indices.ravel()).reshape(-1, k)
    reach = _true_reach(space, points, k, distances.max(axis=1))
    true = (distances <= (1 + FLOAT32_ERROR) * reach[:, None]).mean()
    return float(max(claimed.mean() - max(claimed[some].mean() - true, 0), 0))


def lost_to_rounding(
    space: DenseSpace,
    encoding: Encoding,
    rows: Array,
    prepared: Array,
    found: Neighbors,
    unit: float,
) -> Array:
    """Return the indices of the rows whose neighbours are too close for float32 to rank them.

    That happens in a tight group far from the origin, which a sample of the rows can miss.
    `prepared` holds the rows as `encoding` searched them.
    """
    is_lossless = encoding.metric.takes_rows_as_they_are and all(
        np.can_cast(table.dtype, np.float32) for table in (space.X, rows)
    )
    if prepared.dtype != np.float32 or is_lossless:
        return np.empty(0, np.intp)
    formula, metric = encoding.metric.formula(unit), space.metric

    def halves(formula: Formula, both: Array) -> Array:
        return paired(formula, both, *np.arange(len(both)).reshape(2, -1))

    def check(a: int, b: int) -> Array:
        last = found.distances[a:b, -1]
        resolution = halves(formula, np.vstack([prepared[a:b], prepared[a:b] * (1 - _RESOLVED)]))
        close = a + np.flatnonzero(~(last > resolution))
        if len(close) == 0:
            return close
        both = np.vstack([rows[close], space.X[found.indices[close, -1]]])
        true = halves(metric.formula(unit), metric.prepare(both))
        return close[~(np.abs(true - last[close - a]) <= FLOAT32_ERROR * true)]

    return np.concatenate(run_blocks(check, stream_blocks(*prepared.shape)))
