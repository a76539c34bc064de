"""Type aliases and protocols that are shared across the package."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, csr_matrix


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def tocsr(self) -> Any: ...


Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = csr_array | csr_matrix
Matrix: TypeAlias = Array | Sparse  # a validated table of numbers
Parameters: TypeAlias = dict[str, Any]  # keyword arguments of an estimator or a metric
Advance: TypeAlias = Callable[[int], object]  # It advances a progress bar by so many units.
# Data are features or distances. DataFrames and scikit-bio's matrices count as array-like.
Data: TypeAlias = ArrayLike | SparseMatrix
# The names are repeated here, since importing the kernels' own list would load Numba.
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
    "hellinger",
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
# A callback takes the iteration, the loss and the map, and returns whether the run should stop.
Callback: TypeAlias = Callable[[int, float, Array], object]
FilePath: TypeAlias = str | PathLike[str]
