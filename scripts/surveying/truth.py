"""The data's own distances, from NumPy and SciPy, so that fastembed does not mark its own work."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, squareform
from sklearn.metrics import euclidean_distances
from sklearn.preprocessing import normalize

from .kinds import KINDS

SAMPLE = 4000  # rows whose distances are scored
QUERIES = 2000  # rows whose neighbours are scored
NEIGHBORS = 10
_BLOCK = 500
_DIRECT_COLUMNS = 64  # wider rows are measured by products, which is far quicker


def dense(X: Any) -> np.ndarray:
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


class Truth:
    """n rows of one kind. They are in random order, so the first few are a random sample."""

    def __init__(self, kind: str, n: int, metric: str | None = None) -> None:
        self.kind, self.n, self.metric = kind, n, metric or KINDS[kind].metric
        self.X, self.colours = KINDS[kind].rows(n)
        self.new = n // 4 if KINDS[kind].new_rows else 0  # the first rows, which are not fitted

    @cached_property
    def digest(self) -> str:
        """Names the cached references, so that a change to a kind makes new ones."""
        values = self.X.data if sparse.issparse(self.X) else self.X[:100]
        return hashlib.sha256(np.ascontiguousarray(values, np.float32)).hexdigest()[:8]

    @cached_property
    def classes(self) -> np.ndarray:
        """Three classes of equal size, by colour."""
        return self.colours.argsort(kind="stable").argsort() * 3 // self.n

    @cached_property
    def _prepared(self) -> Any:
        if self.metric == "jaccard":
            return sparse.csr_array(self.X).astype(np.float32)
        X = self.X.astype(np.float64)
        return normalize(X) if self.metric == "cosine" else X

    def distances(self, rows: slice, columns: slice = slice(None)) -> np.ndarray:
        A, B = self._prepared[rows], self._prepared[columns]
        if self.metric == "jaccard":
            both = (B @ dense(A).T).T.astype(np.float64)
            return 1 - both / (A.sum(axis=1)[:, None] + B.sum(axis=1) - both)
        if self.metric == "cosine":
            return np.maximum(1 - dense(A @ B.T), 0)
        if self.metric == "euclidean" and A.shape[1] > _DIRECT_COLUMNS:
            return euclidean_distances(A, B)
        return cdist(A, B, self.metric)

    def _to_others(self, count: int) -> Any:
        """Blocks of distances from the first rows to all, with inf from a row to itself."""
        for start in range(0, count, _BLOCK):
            block = self.distances(slice(start, min(start + _BLOCK, count)))
            np.fill_diagonal(block[:, start:], np.inf)
            yield block

    @cached_property
    def delta(self) -> np.ndarray:
        """Condensed distances among the sample."""
        return squareform(self.distances(slice(SAMPLE), slice(SAMPLE)), checks=False)

    @cached_property
    def near(self) -> np.ndarray:
        """near[i, j] says whether j is among the nearest of query i. A tie counts.

        Where there are new rows, they are the queries, and j counts the fitted rows.
        """
        k = min(NEIGHBORS, self.n - 1)
        blocks = (
            block[:, self.new :] for block in self._to_others(min(self.new or self.n, QUERIES))
        )
        return np.vstack(
            [block <= np.partition(block, k - 1)[:, k - 1 : k] * (1 + 1e-9) for block in blocks]
        )

    def neighbors(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Every row's k nearest others and their distances, nearest first."""
        indices, distances = [], []
        for block in self._to_others(self.n):
            found = np.argpartition(block, k - 1)[:, :k]
            lengths = np.take_along_axis(block, found, axis=1)
            order = np.argsort(lengths, kind="stable")
            indices.append(np.take_along_axis(found, order, axis=1))
            distances.append(np.take_along_axis(lengths, order, axis=1))
        return np.vstack(indices), np.vstack(distances)
