"""New points among fixed ones, singly or jointly."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import COINCIDENT, binary_unit, finite_matrix
from fastembed_kernels._stress import stress_pass

from .._core import parameters
from .._core.docstrings import documented
from .._core.inputs import as_table, check_distances
from .._core.labels import matched_columns, matched_pairs, row_labels
from .._core.precomputed import DistanceSpace
from .._core.runtime import working
from .._core.types import Array
from .._solvers.basis import Basis, Weighting
from .._solvers.descent import Objective, minimise
from .._solvers.problem import Problem
from .._solvers.starts import separate


def _place_jointly(
    start: Array, fixed: Array, to_fixed: Array, among: Array, sammon: bool
) -> Array:
    """With the new points first, their pairs are the first rows of one condensed triangle."""
    m, n = to_fixed.shape
    rows = np.hstack([among, to_fixed])
    delta = np.concatenate([row[i + 1 :] for i, row in enumerate(rows)])
    weights, degrees = 1.0 * ~np.isnan(delta), 1.0 * ~np.isnan(rows)
    delta, rows = np.nan_to_num(delta), np.nan_to_num(rows)
    if sammon:
        degrees = np.divide(degrees, rows, np.zeros_like(rows), where=rows > COINCIDENT)

    def evaluate(Y: Array) -> tuple[float, Array]:
        result = stress_pass(delta, np.vstack([Y, fixed]), weights, sammon=sammon, rows=m)
        return result.stress, result.gradient[:m]

    if m > 1:
        start = separate(start, Problem(m, DistanceSpace(rows[:, :m]).condensed(), 1.0))
    objective = Objective(
        evaluate, 0.5 / np.maximum(degrees.sum(axis=1, keepdims=True), 1e-300), 1e-30
    )
    return minimise(objective, start, 1000, 1e-10, lambda *_: False).point


@documented
def relative_mapping(
    distances: ArrayLike,
    fixed: ArrayLike,
    *,
    among: ArrayLike | None = None,
    weighting: Weighting = "uniform",
    n_jobs: int | None = None,
) -> Array:
    """Place new points among fixed ones by minimising stress.

    Parameters
    ----------
    distances : array-like of shape (m, n)
        From the new points to the fixed ones. NaN marks a missing distance.
    fixed : array-like of shape (n, d)
        The coordinates of the fixed points.
    among : array-like of shape (m, m) or (m (m - 1) / 2,), default=None
        The distances among the new points. With these they are placed jointly, and without,
        each on its own.
    {weighting}
    {n_jobs}

    Returns
    -------
    places : ndarray of shape (m, d)
        The coordinates of the new points.

    References
    ----------
    {naud}

    Examples
    --------
    >>> import fastembed
    >>> corners = [[0, 0], [6, 0], [0, 8]]
    >>> fastembed.relative_mapping([[5, 5, 5]], corners).round(3)
    array([[3., 4.]])
    """
    parameters.one_of("weighting", weighting, get_args(Weighting))
    distances = matched_columns(distances, row_labels(fixed))
    among = matched_pairs(among, distances)
    fixed = finite_matrix(fixed, "fixed").astype(np.float64)
    with working(n_jobs):
        distances = DistanceSpace(np.empty(0), missing=True).check_rows(as_table(distances))
        m, n = distances.shape
        if n != len(fixed):
            raise ValueError(
                f"distances needs a column for each of the {len(fixed)} fixed points; it has {n}."
            )
        unit = binary_unit(max(float(np.nanmax(distances)), float(np.ptp(fixed, axis=0).max())))
        centre = fixed.mean(axis=0)
        distances = np.divide(distances, unit, dtype=np.float64)
        basis = Basis((fixed - centre) / unit, 1.0, weighting=weighting)
        Y, nearest = basis.distance_mapper()(distances)
        if among is not None:
            inner = DistanceSpace(check_distances(as_table(among, vector=True), missing=True))
            if inner.n != m:
                raise ValueError(
                    f"among must hold distances among the {m} new points, not {inner.n}."
                )
            Y = _place_jointly(
                Y, basis.points, distances, inner.square() / unit, weighting == "sammon"
            )
        if weighting == "sammon":  # a distance of 0 has infinite weight
            twins = distances[np.arange(m), nearest] == 0
            Y[twins] = basis.points[nearest[twins]]
    return Y * unit + centre
