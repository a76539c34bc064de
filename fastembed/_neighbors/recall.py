"""Measuring a search's recall on a sample of the points."""

import math
from typing import Protocol

import numpy as np

from .._spaces.samples import sample_rows
from .._types import Array
from .found import Neighbors

_SAMPLE = 512
_STANDARD_ERRORS = 2  # The sample's mean must exceed the target by so many standard errors.
_TIE = 1 + 2e-6  # float32's rounding must not turn a tie into a miss.


class Searchable(Protocol):
    n: int

    def true_neighbors(self, points: Array, k: int) -> Neighbors: ...


class Sample:
    """A validation sample, with the exact distance from each to its k-th neighbour."""

    def __init__(self, rows: Searchable, points: Array, k: int) -> None:
        self.points = points
        self.reach = rows.true_neighbors(points, k).distances[:, -1]

    def recalls(self, distances: Array) -> Array:
        """Return the recall of each sampled point.

        It is judged by distance, so a tie counts as found.
        """
        return (distances <= _TIE * self.reach[:, None]).mean(axis=1)

    def reaches(self, distances: Array, target: float, refined: float = 0) -> bool:
        """Tell whether the recall is surely at the target.

        `refined` is the share of the rows, from the most isolated, that will be searched again.
        That is counted on to make up half of their shortfall, which it nearly always exceeds.
        """
        recalls = self.recalls(distances)
        isolated = np.argsort(-distances[:, -1], kind="stable")[: int(refined * len(recalls))]
        if len(isolated):
            recalls[isolated] += max(target - recalls[isolated].mean(), 0) / 2
        margin = _STANDARD_ERRORS * recalls.std() / math.sqrt(len(recalls))
        return bool(recalls.mean() - margin >= target)


def random_sample(rows: Searchable, k: int, rng: np.random.Generator) -> Sample:
    return Sample(rows, sample_rows(rows.n, _SAMPLE, rng), k)
