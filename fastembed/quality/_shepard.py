"""The function from the data's distances to a finished map's, as a model of MDS would fit it."""

from typing import NamedTuple

import numpy as np

from fastembed_kernels._machine import binary_unit

from .._landmarks.disparities import rank_pairs
from .._solvers.problem import Problem
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array

FITTED_ROWS = 1500


class FittedFunction(NamedTuple):
    model: str
    points: Array  # rows of a distance in the data and its disparity, in the map's unit
    stress1: float


class ShepardFit:
    """The pairs of a sample of rows, ranked once for any number of maps. Ties are primary."""

    def __init__(self, data: Space, model: str, rng: np.random.Generator) -> None:
        self._model = model
        self._rows = sample_rows(data.n, FITTED_ROWS, rng)
        delta = data.subset(self._rows).condensed()
        known = ~np.isnan(delta)
        delta = np.nan_to_num(delta)
        self._unit = binary_unit(float(delta.max()))
        weights = None if known.all() else known.astype(np.float64)
        problem = Problem(len(self._rows), delta / self._unit, self._unit, weights)
        self._pairs = rank_pairs(problem, model, "primary", np.float64) if known.any() else None

    def of(self, Y: Array) -> FittedFunction | None:
        """Return the fit to a map of all the rows, or None if the sample has no known distance."""
        if self._pairs is None:
            return None
        places = Y[self._rows].astype(np.float64)
        places -= places.mean(axis=0)
        unit = binary_unit(float(np.abs(places).max()))
        squares, explained = self._pairs.fit(places / unit)
        stress1 = float(np.sqrt(max(1 - explained / squares, 0))) if squares > 0 else 0.0
        return FittedFunction(self._model, self._pairs.link()[1:] * [self._unit, unit], stress1)
