"""Approximate neighbours: group the rows into cells, and search only each row's nearest cells."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import Formula, pack, rectangle
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import LARGEST_K, consecutive_cells, labelled_cells, search_block

from .._core.features import DenseSpace
from .._core.inputs import stream_blocks
from .._core.types import Array

RECALL = 0.97
_SAMPLE = 400
_BLOCK = 256


def _nearest(formula: Formula, rows: Array, centres: Array) -> Array:
    cells = consecutive_cells(centres)

    def work(a: int, b: int) -> Array:
        return search_block(formula, rows[a:b], np.full(b - a, -1), cells, 1)[0][:, 0]

    return np.maximum(np.concatenate(run_blocks(work, row_blocks(len(rows), 4 * _BLOCK))), 0)


def _centres(formula: Formula, rows: Array, rng: np.random.Generator, rounds: int) -> Array:
    """A few rounds of k-means on a sample; the cells need only be compact, not optimal."""
    count = max(1, min(len(rows) // 96, int(2.5 * math.sqrt(len(rows)))))
    sample = rows[rng.choice(len(rows), min(len(rows), 24 * count), replace=False)]
    centres = sample[:count].copy()
    for _ in range(rounds):
        labels = _nearest(formula, sample, centres)
        sizes = np.bincount(labels, minlength=count)
        members = sparse.csc_array(
            (np.ones(len(sample), rows.dtype), labels, np.arange(len(sample) + 1)),
            (count, len(sample)),
        )
        centres[sizes > 0] = (members @ sample)[sizes > 0] / sizes[sizes > 0, None]
    return centres


class _Index:
    def __init__(self, space: DenseSpace, k: int, unit: float, rng: np.random.Generator) -> None:
        measure = space.measure_in(np.float32)
        self.formula = measure.formula(unit)
        self.rows = space.prepared(measure)
        self.k = k
        counts_matches = measure.name in ("hamming", "jaccard")  # for which a mean is no centre
        centres = _centres(self.formula, self.rows, rng, 0 if counts_matches else 4)
        self.count = len(centres)
        self.centres = consecutive_cells(centres)
        self.labels = _nearest(self.formula, self.rows, centres)
        self.cells = labelled_cells(self.rows, self.labels, self.count)

    def search(self, points: Array, probes: int) -> tuple[Array, Array]:
        queries = self.rows[points]
        nobody = np.full(len(points), -1)
        nearest = search_block(self.formula, queries, nobody, self.centres, probes)[0]
        # Overflowing distances leave a row short of cells; it is searched exhaustively below.
        lost = nearest[:, -1] < 0
        nearest[lost] = np.arange(probes)
        indices, distances = search_block(
            self.formula, queries, points, self.cells, self.k, nearest
        )
        if (short := lost | (indices[:, -1] < 0)).any():
            indices[short], distances[short] = search_block(
                self.formula, queries[short], points[short], self.cells, self.k
            )
        return indices, distances


def _least(distances: Array, count: int) -> Array:
    distances.partition(min(count, distances.shape[1]) - 1)
    return distances[:, :count].copy()


def _true_reach(space: DenseSpace, points: Array, k: int) -> Array:
    """The exact distance from each of the points to its k-th neighbour."""
    measure = space.measure
    queries = measure.prepare(space.X[points])
    step = min(8192, stream_blocks(space.n, space.width)[0][1])
    least = np.empty((len(points), 0))

    def work(a: int, b: int) -> Array:
        return _least(
            rectangle(measure.formula(), queries, pack(measure.prepare(space.X[a:b]))), k + 1
        )

    blocks = row_blocks(space.n, step)
    for first in range(0, len(blocks), 16):
        least = _least(np.hstack([least, *run_blocks(work, blocks[first : first + 16])]), k + 1)
    return least.max(axis=1)  # of k + 1, since each point is nearest to itself


def _enough_probes(space: DenseSpace, index: _Index, rng: np.random.Generator) -> int | None:
    """Widen the search until a sample's recall is safely above RECALL; None if that never pays."""
    points = rng.choice(space.n, min(space.n, _SAMPLE), replace=False)
    reach = _true_reach(space, points, index.k) * (1 + 1e-9)
    # Judged by true distance, so that a tie counts as found and float32 rounding is caught.

    def suffices(probes: int) -> bool:
        parts = run_blocks(
            lambda a, b: index.search(points[a:b], probes)[0], row_blocks(len(points), 100)
        )
        found = np.concatenate(parts)
        lengths = space.paired(np.repeat(points, index.k), found.ravel()).reshape(found.shape)
        recalls = ((lengths <= reach[:, None]) & (found >= 0)).mean(axis=1)
        return bool(recalls.mean() - 3 * recalls.std() / math.sqrt(len(points)) >= RECALL + 0.002)

    most = min(index.count, LARGEST_K)
    low = 0
    high = min(8, most)
    while not suffices(high):
        if high == most:
            return None
        low = high
        high = min(2 * high, most)
    for _ in range(2):
        middle = (low + high + 1) // 2
        low, high = (low, middle) if middle == high or suffices(middle) else (middle, high)
    return high


def approximate_neighbours(
    space: DenseSpace, k: int, unit: float, rng: np.random.Generator, advance: Any
) -> tuple[Array, Array] | None:
    """None where the exact search is the better way to reach the recall."""
    index = _Index(space, k, unit, rng)
    probes = _enough_probes(space, index, rng)
    if probes is None:
        return None
    order = np.argsort(index.labels, kind="stable")  # a block's rows then want the same cells
    indices, distances = np.empty((space.n, k), np.int32), np.empty((space.n, k), index.rows.dtype)

    def work(a: int, b: int) -> None:
        indices[order[a:b]], distances[order[a:b]] = index.search(order[a:b], probes)

    run_blocks(work, row_blocks(space.n, 2 * _BLOCK), advance)
    return (indices, distances) if np.isfinite(distances[:, -1]).all() else None
