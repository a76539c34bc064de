"""Lining up two maps of the same points."""

from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes

from fastembed_kernels._machine import finite_matrix

from .._core.labels import matched_rows
from .._core.types import Array


def procrustes(reference: Any, Y: Any, *, scale: bool = True) -> tuple[Array, float]:
    """Shift, rotate, reflect and, if `scale`, resize Y to lie as close as it can to `reference`.

    Returns the moved Y, and the sum of its squared gaps over the reference's sum of squares about
    its mean. With `scale` that is SciPy's disparity.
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
