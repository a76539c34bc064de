"""Solving with the Laplacian of condensed weights, by conjugate gradients."""

import numpy as np

from .._machine.jit import Array
from .products import symmetric_product

_TOLERANCE = 1e-11  # of the first residual
_STEPS_PER_POINT = 4  # one would do without rounding
_ROUNDING = 1e-14  # of the degrees; a direction with less curvature only shifts a whole component


def solve_laplacian(weights: Array, right: Array) -> Array:
    """The centred X with V X = right, shape (n, d), where V = diag(W 1) - W.

    Each step lowers the quadratic whose minimum this is, so SMACOF's stress falls in any case.
    """
    n = len(right)
    degrees = symmetric_product(weights, np.ones((n, 1)))
    preconditioner = np.divide(1, degrees, np.zeros_like(degrees), where=degrees > 0)
    solution = np.zeros_like(right)
    residual = right - right.mean(axis=0)
    direction = preconditioner * residual
    size = (residual * direction).sum(axis=0)
    goal = _TOLERANCE**2 * size
    unsolved = size > 0
    for _ in range(_STEPS_PER_POINT * n):
        if not unsolved.any():
            break
        image = degrees * direction - symmetric_product(weights, direction)
        curvature = (direction * image).sum(axis=0)
        unsolved &= curvature > _ROUNDING * (degrees * direction**2).sum(axis=0)
        step = np.divide(size, curvature, np.zeros_like(size), where=unsolved)
        solution += step * direction
        residual -= step * image
        smoothed = preconditioner * residual
        new_size = (residual * smoothed).sum(axis=0)
        unsolved &= new_size > goal
        direction = smoothed + direction * np.divide(
            new_size, size, np.zeros_like(size), where=unsolved
        )
        size = new_size
    return solution - solution.mean(axis=0)
