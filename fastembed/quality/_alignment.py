"""The alignment of two maps of the same points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orthogonal_procrustes

from fastembed_kernels._machine import finite_matrix

from .._docstrings.decorators import documented
from .._types import Array
from .._validation.labels import matched_rows


@documented
def procrustes(reference: ArrayLike, Y: ArrayLike, *, scale: bool = True) -> tuple[Array, float]:
    """Shift, rotate, reflect and resize a map to lie as close as it can to another.

    Parameters
    ----------
    reference : array-like of shape (n, d)
        The map that stays.
    Y : array-like of shape (n, d)
        The map to move, of the same points.
    scale : bool, default=True
        Whether Y may be resized.

    Returns
    -------
    moved : ndarray of shape (n, d)
        Y in its new place.
    disparity : float
        The sum of its squared distances to the reference, over the reference's sum of squares about
        its mean. With `scale`, that is SciPy's disparity.

    References
    ----------
    Schoenemann, P. H. (1966). A generalized solution of the orthogonal Procrustes problem.
    Psychometrika 31, 1-10.

    Examples
    --------
    {iris_map}
    >>> moved, disparity = fastembed.quality.procrustes(Y, -2 * Y + 1)
    >>> round(disparity, 9)
    0.0
    """
    Y = matched_rows(Y, reference)
    reference, Y = finite_matrix(reference, "reference"), finite_matrix(Y, "Y")
    if reference.shape != Y.shape:
        raise ValueError(f"The maps have shapes {reference.shape} and {Y.shape}; they must agree.")
    centre = reference.mean(axis=0, dtype=np.float64)
    target, moved = reference - centre, Y - Y.mean(axis=0, dtype=np.float64)
    if not (target.any() and moved.any()):
        raise ValueError("All points of one map lie on one spot, so there is nothing to align.")
    rotation, agreement = orthogonal_procrustes(moved, target)
    moved = moved @ rotation * (agreement / (moved**2).sum() if scale else 1.0)
    return moved + centre, float(((moved - target) ** 2).sum() / (target**2).sum())
