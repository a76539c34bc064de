"""Explicit vectors for the hot loops, as generic LLVM vector types.

A vector has LANES elements, a number that suits the processor's registers, so one source serves
AVX-512, AVX2 and NEON. Arithmetic and comparison operators work on vectors, and a scalar operand is
converted and broadcast. Vector arithmetic is never reassociated, so a row's bits do not depend on
its place in an unrolled loop. Indices address C-contiguous arrays; NUMBA_BOUNDSCHECK=1 checks them.
"""

from ..processor import AVX512, LANES, MOST_LANES
from . import operators  # noqa: F401  (defines them)
from .exponentials import exp, log, rough_power
from .lanewise import (
    arcsine,
    difference,
    lanes_between,
    like,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    nearest_integer,
    splat,
    sqrt,
    where,
    widen,
)
from .memory import (
    gather_pairs,
    load,
    load_between,
    load_four,
    load_half,
    load_like,
    load_long,
    load_quarter,
    load_wide,
    prefetch,
    prefetch_row,
    read_ahead,
    store,
    store_between,
    transpose_block,
)
from .reciprocals import inverse_sqrt, reciprocal, root_and_rough_inverse
from .reductions import bit_count, bits, first_bit, folded, lane, lowest, total, totals
from .vector import WIDE_BYTES, Vector, VectorType
from .words import (
    add_byte_products,
    add_common_bits,
    add_halves,
    both_halves,
    byte_pairs,
    float_in,
    joined,
    to_float,
    truncated,
    word_of,
)

__all__ = [
    "AVX512",
    "LANES",
    "MOST_LANES",
    "WIDE_BYTES",
    "Vector",
    "VectorType",
    "add_byte_products",
    "add_common_bits",
    "add_halves",
    "arcsine",
    "bit_count",
    "bits",
    "both_halves",
    "byte_pairs",
    "difference",
    "exp",
    "first_bit",
    "float_in",
    "folded",
    "gather_pairs",
    "inverse_sqrt",
    "joined",
    "lane",
    "lanes_between",
    "like",
    "load",
    "load_between",
    "load_four",
    "load_half",
    "load_like",
    "load_long",
    "load_quarter",
    "load_wide",
    "log",
    "lowest",
    "magnitude",
    "maximum",
    "minimum",
    "multiply_add",
    "nearest_integer",
    "prefetch",
    "prefetch_row",
    "read_ahead",
    "reciprocal",
    "root_and_rough_inverse",
    "rough_power",
    "splat",
    "sqrt",
    "store",
    "store_between",
    "to_float",
    "total",
    "totals",
    "transpose_block",
    "truncated",
    "where",
    "widen",
    "word_of",
]
