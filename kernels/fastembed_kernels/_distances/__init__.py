"""Metrics, and the distances among dense or sparse rows."""

from .bit_rows import BIT_METRICS, BitFormula
from .byte_rows import BYTE_TERMS, MOST_BYTE_COLUMNS, ByteFormula, round_rows
from .dense import pack, paired, rectangle, triangle
from .formulas import Chebyshev, CityBlock, Euclidean, Minkowski, SquaredEuclidean
from .kd_tree import spatial_order
from .matrices import pairs_at, points_in_triangle, scan_square, triangle_offsets
from .metric import (
    MAY_BE_UNDEFINED,
    METRICS,
    TAKE_MISSING,
    CompiledMetric,
    MetricSpec,
    canonical_name,
    gower_metric,
    settle,
    standard_name,
)
from .row_changes import (
    ANGULAR,
    EMPTY_ROW_SIZE,
    ON_SHARES,
    REFUSALS,
    are_binary,
    refuse_undefined,
    undefined_rows,
)
from .sparse import SparseTargets, sparse_paired
from .tiles import Formula

__all__ = [
    "ANGULAR",
    "BIT_METRICS",
    "BYTE_TERMS",
    "EMPTY_ROW_SIZE",
    "MAY_BE_UNDEFINED",
    "METRICS",
    "MOST_BYTE_COLUMNS",
    "ON_SHARES",
    "REFUSALS",
    "TAKE_MISSING",
    "BitFormula",
    "ByteFormula",
    "Chebyshev",
    "CityBlock",
    "CompiledMetric",
    "Euclidean",
    "Formula",
    "MetricSpec",
    "Minkowski",
    "SparseTargets",
    "SquaredEuclidean",
    "are_binary",
    "canonical_name",
    "gower_metric",
    "pack",
    "paired",
    "pairs_at",
    "points_in_triangle",
    "rectangle",
    "refuse_undefined",
    "round_rows",
    "scan_square",
    "settle",
    "sparse_paired",
    "spatial_order",
    "standard_name",
    "triangle",
    "triangle_offsets",
    "undefined_rows",
]
