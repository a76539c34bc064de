"""Metrics, and the distances among dense or sparse rows."""

from .dense import pack, paired, rectangle, triangle
from .formulas import Chebyshev, CityBlock, Formula, Minkowski, SquaredEuclidean
from .kd_tree import spatial_order
from .matrices import pairs_at, points_in_triangle, scan_square, triangle_offsets
from .measure import ANGULAR, FORMULAS, Measure, refuse_undefined, settle, undefined_directions
from .sparse import SparseTargets, sparse_paired

__all__ = [
    "ANGULAR",
    "FORMULAS",
    "Chebyshev",
    "CityBlock",
    "Formula",
    "Measure",
    "Minkowski",
    "SparseTargets",
    "SquaredEuclidean",
    "pack",
    "paired",
    "pairs_at",
    "points_in_triangle",
    "rectangle",
    "refuse_undefined",
    "scan_square",
    "settle",
    "sparse_paired",
    "spatial_order",
    "triangle",
    "triangle_offsets",
    "undefined_directions",
]
