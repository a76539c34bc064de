"""Samples of rows: random, or evenly spaced."""

import numpy as np

from .._types import Array


def sample_rows(n: int, count: int, rng: np.random.Generator) -> Array:
    """Return up to `count` distinct random indices below n, in ascending order."""
    return np.arange(n) if count >= n else np.sort(rng.choice(n, count, replace=False))


def every_nth(values: Array, most: int) -> Array:
    """Return an evenly spaced sample of at most `most` rows, as a view."""
    return values[:: 1 + values.shape[0] // most]
