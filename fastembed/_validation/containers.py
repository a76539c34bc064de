"""Tables that come in other containers than a plain array."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from .._types import Array, Matrix


def dense(rows: Matrix) -> Array:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


def is_distance_object(X: Any) -> bool:
    """Tell whether X has the `data`, `ids` and `to_data_frame` of scikit-bio's DistanceMatrix."""
    return all(hasattr(type(X), name) for name in ("data", "ids", "to_data_frame"))


def _stacked(cells: Array) -> Array:
    lengths = np.array([len(cell) if np.ndim(cell) == 1 else -1 for cell in cells])
    if (lengths != lengths[0]).any():
        row = int(np.argmax(lengths != lengths[0]))
        found = "no vector" if lengths[row] < 0 else f"{lengths[row]} values"
        raise ValueError(
            f"Row {row} holds {found}, but row 0 holds {lengths[0]} values. "
            "Drop that row, or give every row a vector of the same length."
        )
    return np.array(cells.tolist())


def unwrapped(X: Any) -> Any:
    """Return the table inside a scikit-bio matrix or a column of vectors, and anything else as it
    is.
    """
    if is_distance_object(X):
        return X.to_data_frame()
    shape = getattr(X, "shape", None)
    if not shape or shape[1:] not in ((), (1,)) or sparse.issparse(X):
        return X
    # A polars column of arrays converts to two dimensions by itself.
    cells = np.asarray(X.to_series() if hasattr(X, "to_series") and len(shape) == 2 else X)
    if cells.ndim == 2 and cells.shape[1] > 1:
        return cells
    if cells.dtype.kind == "O" and cells.size and np.ndim(cells.flat[0]) == 1:
        return _stacked(cells.ravel())
    return X


def check_sparse(X: Any) -> None:
    """Check a sparse matrix's indices as they stand, since SciPy trusts them in a conversion."""
    try:
        if X.format in ("csr", "csc", "bsr"):
            if (np.diff(X.indptr) < 0).any():
                raise ValueError("indptr must not fall")
            # The check may replace the arrays, so it gets a copy.
            copy.copy(X).check_format(full_check=True)
        elif X.format == "coo":
            sparse.coo_array((X.data, X.coords), X.shape)
    except ValueError as error:
        raise ValueError(
            f"The {X.format.upper()} matrix of shape {X.shape} is malformed: {error}. "
            "Indices count from 0; build it again with the right indices or shape."
        ) from None


def without_padding(cells: Any) -> Array:
    """Return cells as an array, in which text is not padded to the length of the longest."""
    has_text = isinstance(cells, list | tuple) and any(isinstance(each, str) for each in cells)
    return np.asarray(cells, object if has_text else None)
