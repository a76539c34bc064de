"""Checks on features and distances. Large inputs are read in blocks and never changed."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from fastembed_kernels._distances import pairs_at, points_in_triangle, scan_square
from fastembed_kernels._machine import Block, float_type, row_blocks, run_blocks

from .._runtime.messages import for_caller
from .._types import Array, Matrix
from .containers import check_sparse, unwrapped

_MISSING = "Only MDS and Sammon accept NaN, as a missing distance."
_BLOCK_NUMBERS = 1 << 19  # 4 MB of float64
_LEAST_BLOCK_ROWS = 8
_WIDEST_DENSE = 4096  # columns
_FLOAT32_NOISE = 16 * float(np.finfo(np.float32).eps)


def stream_blocks(n: int, width: int, most: int = 1 << 30) -> list[Block]:
    """Return blocks of rows that roughly fit in cache, when each row holds `width` numbers."""
    rows = max(_BLOCK_NUMBERS // max(width, 1), _LEAST_BLOCK_ROWS)
    return row_blocks(n, min(rows, most))


def block_width(columns: int) -> int:
    """Return the width that a row counts for in a block.

    A very wide table is sparse, and holds less.
    """
    return min(columns, _WIDEST_DENSE)


def as_table(X: Any, vector: bool = False) -> Matrix:
    """Return an array or canonical CSR matrix, copied only if needed. `vector` allows 1-D."""
    X = unwrapped(X)
    if sparse.issparse(X):
        check_sparse(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    is_array = type(X) in (np.ndarray, np.memmap)
    if not (is_array and X.dtype.kind in "biuf" and X.ndim == 2 and X.size):
        X = check_array(X, accept_sparse="csr", ensure_all_finite=False, ensure_2d=not vector)
    if sparse.issparse(X):
        X = sparse.csr_array(X)
        X.check_format(full_check=True)
        if not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()
        return X
    if X.dtype.kind not in "biuf":
        X = X.astype(np.float64)
    return np.asarray(X)


def _first_cell(X: Matrix, is_bad: Any) -> tuple[int, int] | None:
    if not isinstance(X, np.ndarray):
        bad = np.flatnonzero(is_bad(X.data))
        if len(bad) == 0:
            return None
        row = int(X.indptr.searchsorted(bad[0], "right")) - 1
        return row, X.indices[bad[0]]

    def look(start: int, stop: int) -> tuple[int, int] | None:
        bad = is_bad(X[start:stop])
        if not bad.any():
            return None
        row, column = np.argwhere(bad)[0]
        return start + row, column

    return next(filter(None, run_blocks(look, stream_blocks(*X.shape))), None)


def _spell(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"


def check_finite(X: Matrix, name: str = "X", allow_nan: bool = False) -> None:
    is_bad = np.isinf if allow_nan else lambda block: ~np.isfinite(block)
    if X.dtype.kind == "f" and (cell := _first_cell(X, is_bad)):
        value = X[cell]
        cause = "a missing value" if np.isnan(value) else "an overflow or a division by zero"
        flag = for_caller("", " (--drop-incomplete)") if np.isnan(value) else ""
        raise ValueError(
            f"{name}[{cell[0]}, {cell[1]}] is {_spell(value)}, probably from {cause}. "
            f"Drop the row{flag} or fill in the value."
        )


def _tool(function: str, argument: str) -> str:
    """Name a function on matrices, with the argument of `read` or the flag that applies it."""
    return for_caller(f"fastembed.{function} (or {argument}=True in read)", f"--{argument}")


def refuse_similarities(own: Array, others: Array, judged: Array, name: str) -> None:
    """Refuse lists of neighbours in which most rows are farther from themselves than from others.

    `own` is each row's value for itself, `others` its mean for its neighbours, and `judged` marks
    the rows that have both.
    """
    noise = _FLOAT32_NOISE * max(float(others.max(initial=0, where=judged)), 1.0)
    if 2 * np.count_nonzero(judged & (own > others + noise)) > np.count_nonzero(judged):
        raise ValueError(
            f"{name} gives most rows a larger value for themselves than for their neighbours, so "
            "it holds similarities. Give distances, such as 1 minus the cosine similarity."
        )


def _refuse_distance(i: int, j: int, value: float, missing: bool) -> None:
    if np.isnan(value):
        advice = _MISSING
    elif value < 0:
        advice = (
            "Negative values in data given as distances suggest correlations or other "
            f"similarities; convert them with {_tool('to_dissimilarities', 'similarities')}."
        )
    elif missing:
        advice = "Distances must be finite; give NaN for one that is missing."
    else:
        advice = (
            "Replace it with a large finite distance. Methods that start from neighbours, such as "
            "UMAP and TSNE, can also be fitted with inf for pairs that are no neighbours."
        )
    raise ValueError(f"The distance [{i}, {j}] is {_spell(value)}. {advice}")


def _is_bad_distance(block: Array, missing: bool, slack: float) -> Array:
    bad = (block < -slack) | np.isinf(block)
    return bad if missing else bad | np.isnan(block)


def _rounding(greatest: float) -> float:
    """Return how far rounding can move a distance such as 1 - cosine, given the greatest of them.

    The bound is float32's for every type, since files and data frames widen their values. The
    error of 1 - cosine is relative to 1, even where all the distances are much smaller.
    """
    return _FLOAT32_NOISE * max(greatest, min(100 * greatest, 1.0)) if greatest < np.inf else 0.0


def _precision_of(D: Array) -> DTypeLike:
    """Return float32 for a matrix whose fractions were evidently computed in it."""
    some = D[:4][np.abs(D[:4]) < np.finfo(np.float32).max]
    are_narrow = (some.astype(np.float32) == some).all() and (some * 256 % 1).any()
    return np.float32 if are_narrow else D.dtype


def check_distance_rows(D: Matrix, missing: bool) -> Any:
    """Check distances from some points to others, and return them with tiny negative values set to
    0.
    """
    D = D.astype(float_type(D), copy=False)
    values = D if isinstance(D, np.ndarray) else D.data
    least = values.min(initial=0)
    greatest = values.max(initial=0)
    if least >= 0 and greatest < np.inf:
        return D
    least = np.nanmin(values, initial=0)
    greatest = np.nanmax(values, initial=0)
    slack = _rounding(greatest) if least < 0 else 0.0
    if cell := _first_cell(D, lambda block: _is_bad_distance(block, missing, slack)):
        _refuse_distance(*cell, D[cell], missing)
    if least < 0 and not isinstance(D, np.ndarray):  # The zeros must stay stored.
        return sparse.csr_array((np.maximum(D.data, 0), D.indices, D.indptr), D.shape)
    return np.maximum(D, 0) if least < 0 else D


def _check_condensed(D: Array, missing: bool) -> Array:
    n = points_in_triangle(len(D))
    try:
        return check_distance_rows(D[:, None], missing)[:, 0]
    except ValueError:
        at = int(np.argmax(_is_bad_distance(D, missing, 0.0)))
    i, j = pairs_at(np.array([at]), n)[0]
    _refuse_distance(i, j, D[at], missing)
    return D


def _describe_asymmetry(D: Array) -> str:
    def worst(start: int, stop: int) -> tuple[float, int, int]:
        upper = D[start:stop]
        lower = D[:, start:stop].T
        diffs = np.where(
            np.isnan(upper) != np.isnan(lower), np.inf, np.nan_to_num(abs(upper - lower))
        )
        i, j = np.unravel_index(diffs.argmax(), diffs.shape)
        return -diffs[i, j], start + int(i), int(j)

    _, i, j = min(run_blocks(worst, stream_blocks(*D.shape)))
    return (
        f"The distance matrix is not symmetric: the worst pair is [{i}, {j}] = {_spell(D[i, j])} "
        f"against [{j}, {i}] = {_spell(D[j, i])}. Symmetrise it with "
        f"{_tool('symmetrize', 'symmetrize')}, which takes (D + D.T) / 2 and clears the diagonal."
    )


def require_square(D: Matrix) -> None:
    if D.ndim != 2 or D.shape[0] != D.shape[1]:
        raise ValueError(
            "A precomputed matrix must be square (or condensed), but this one has shape "
            f"{D.shape}. If its rows are features, name a metric instead."
        )


def looks_like_distances(X: Matrix) -> bool:
    """Tell whether features are square, symmetric and non-negative, with zeros on the diagonal."""
    if sparse.issparse(X) or not 2 < X.shape[0] == X.shape[1]:
        return False
    edge = np.array(X[:64], np.float64)
    noise = 1e-6 * edge.max()
    if not noise > 0 or edge.min() < -noise or np.abs(np.diagonal(X)).max() > noise:
        return False
    return bool(np.abs(edge - X[:, :64].T).max() <= noise)


def check_distances(D: Array, missing: bool) -> Array:
    """Check a square or condensed distance matrix, and return it as C-contiguous floats."""
    D = D.astype(float_type(D), copy=False)
    if D.ndim == 1:
        return _check_condensed(np.ascontiguousarray(D), missing)
    if D.shape[0] != D.shape[1]:
        check_distance_rows(D, missing)
    require_square(D)
    scan = scan_square(D.T if D.flags.f_contiguous else D)
    # Distances made from dot products are off by the square root of the rounding error.
    noise = 4 * float(np.sqrt(np.finfo(_precision_of(D)).eps)) * scan.greatest
    rounding = _rounding(scan.greatest)
    if scan.least < 0 or scan.greatest == np.inf or (scan.missing and not missing):
        D = check_distance_rows(D, missing)
    diagonal = np.nan_to_num(np.diagonal(D))
    # Both halves come from the same products, so they agree with each other better than with the
    # truth.
    faults = [_describe_asymmetry(D)] if scan.asymmetry > max(noise / 16, rounding) else []
    noise = max(noise, rounding)
    if diagonal.max() > noise:
        i = int(np.argmax(diagonal > noise))
        faults.append(f"The distance [{i}, {i}] from a point to itself is {diagonal[i]:g}, not 0.")
        if diagonal.mean() > np.nanmean(D):
            faults.append(
                "This looks like a similarity matrix; convert it with "
                f"{_tool('to_dissimilarities', 'similarities')}."
            )
        elif len(faults) == 1:
            faults.append(f"Clear the diagonal with {_tool('symmetrize', 'symmetrize')}.")
    if faults:
        raise ValueError(" ".join(faults))
    return np.ascontiguousarray(D.T if D.flags.f_contiguous else D)


def record_columns(estimator: Any, X: Any, width: int) -> None:
    """Set scikit-learn's `n_features_in_` and, if X names its columns, `feature_names_in_`."""
    vars(estimator).pop("feature_names_in_", None)
    shape = getattr(X, "shape", None) or np.asarray(X).shape
    if len(shape) != 1:  # Condensed distances have no columns.
        validate_data(estimator, X, skip_check_array=True)
    estimator.n_features_in_ = width
