"""Scores of a map: exact or from a seeded sample, and never through an n x n matrix."""

from ._alignment import procrustes
from ._correlations import agreement, density
from ._neighborhoods import (
    NeighborCurves,
    continuity,
    neighbor_curves,
    neighbor_overlap,
    overlap_per_point,
    trustworthiness,
)
from ._pairing import Score
from ._stress import (
    raw_stress,
    relative_error,
    rmse,
    sammon_stress,
    stress1,
    stress_per_point,
    stress_scores,
)

__all__ = [
    "NeighborCurves",
    "Score",
    "agreement",
    "continuity",
    "density",
    "neighbor_curves",
    "neighbor_overlap",
    "overlap_per_point",
    "procrustes",
    "raw_stress",
    "relative_error",
    "rmse",
    "sammon_stress",
    "stress1",
    "stress_per_point",
    "stress_scores",
    "trustworthiness",
]

for _name in __all__:  # so that `help` and pickles show the public module
    globals()[_name].__module__ = __name__
