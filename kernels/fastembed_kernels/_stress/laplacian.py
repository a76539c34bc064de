"""Linear systems in the Laplacian of condensed weights, solved by conjugate gradients."""

import numpy as np

from .._machine.jit import Array
from .products import symmetric_product

_TOLERANCE = 1e-11  # of the first residual
_STEPS_PER_POINT = 4  # In exact arithmetic, one step for each point would suffice.
# A direction whose curvature is below this share of the degrees only translates a connected
# component.
_ROUNDING = 1e-14


def solve_laplacian(weights: Array, right: Array) -> Array:
    """Return the centred X, of shape (n, d), that solves V X = right, where V = diag(W 1) - W.

    Each step lowers SMACOF's majorising quadratic, so the stress falls even if the solver stops
    early.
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
