"""Explicit vectors for the hot loops, as generic LLVM vector types.

LLVM splits them to suit the processor, so one source serves AVX-512, AVX2 and NEON. Arithmetic
and comparison operators work on vectors, and a scalar operand is converted and broadcast. Vector
arithmetic is never reassociated, so a row's bits do not depend on its place in an unrolled loop.
Indices address C-contiguous arrays; NUMBA_BOUNDSCHECK=1 checks them.
"""

from . import operators  # noqa: F401  (defines them)
from .exponentials import exp, log
from .lanewise import lanes_between, like, magnitude, maximum, minimum, splat, sqrt, where, widen
from .memory import (
    gather_pairs,
    load,
    load_between,
    load_four,
    load_wide,
    read_ahead,
    store,
    store_between,
)
from .reciprocals import inverse_sqrt, reciprocal
from .reductions import bit_count, bits, first_bit, lane, lowest, total
from .vector import LANES, WIDE_BYTES, Vector

__all__ = [
    "LANES",
    "WIDE_BYTES",
    "Vector",
    "bit_count",
    "bits",
    "exp",
    "first_bit",
    "gather_pairs",
    "inverse_sqrt",
    "lane",
    "lanes_between",
    "like",
    "load",
    "load_between",
    "load_four",
    "load_wide",
    "log",
    "lowest",
    "magnitude",
    "maximum",
    "minimum",
    "read_ahead",
    "reciprocal",
    "splat",
    "sqrt",
    "store",
    "store_between",
    "total",
    "where",
    "widen",
]
