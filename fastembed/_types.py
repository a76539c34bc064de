"""The types that public signatures share."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def tocsr(self) -> Any: ...


Array: TypeAlias = NDArray[Any]
# One of SciPy's sparse arrays or matrices, for which SciPy ships no types.
Sparse: TypeAlias = Any
# Features or distances. DataFrames and scikit-bio's matrices count as array-like.
Data: TypeAlias = ArrayLike | SparseMatrix
# Spelt out, since importing the kernels' own list would load Numba.
MetricName: TypeAlias = Literal[
    "braycurtis",
    "canberra",
    "chebyshev",
    "cityblock",
    "correlation",
    "cosine",
    "dice",
    "euclidean",
    "gower",
    "hamming",
    "haversine",
    "jaccard",
    "jensenshannon",
    "l1",
    "l2",
    "mahalanobis",
    "manhattan",
    "minkowski",
    "nan_euclidean",
    "precomputed",
    "rogerstanimoto",
    "russellrao",
    "seuclidean",
    "sokalsneath",
    "sqeuclidean",
    "yule",
]
Metric: TypeAlias = MetricName | Callable[..., float]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
# From the iteration, the loss and the map, to whether the run should stop.
Callback: TypeAlias = Callable[[int, float, Array], object]
FilePath: TypeAlias = str | PathLike[str]
