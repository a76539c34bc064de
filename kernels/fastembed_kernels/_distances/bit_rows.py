"""Boolean rows, packed 32 columns to a word, and the metrics that count their bits.

A packed row ends in one more word: its number of set bits. Every metric then follows from the
bits that two rows have in common, which take one AND and one population count for each word.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._machine.arrays import ceil_div, frozen
from .._machine.jit import Array, Implementation, chosen_by_type
from .._machine.simd import Vector, where

_WHOLE_IN_FLOAT32 = 4096  # Fractions up to this denominator are distinct in float32.


def pack_bits(rows: Array) -> Array:
    """Return the rows packed as int32, with shape (n, words + 1). Any value but 0 is true."""
    packed = np.packbits(rows if rows.dtype.kind in "biu" else rows != 0, axis=1)
    words = np.zeros((len(rows), ceil_div(rows.shape[1], 32) + 1), np.int32)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    words[:, -1] = np.bitwise_count(words.view(np.uint32)).sum(axis=1, dtype=np.int32)
    return frozen(words)


class BitFormula(NamedTuple):
    """A boolean metric that is the ratio of two linear combinations of three counts.

    The counts are the bits that differ, the bits set in both rows, and all columns. `top` and
    `bottom` hold their coefficients. The factor's type sets the precision.
    """

    factor: Any
    columns: float
    top: tuple[float, float, float]
    bottom: tuple[float, float, float]

    def from_counts(self, both: Vector, in_a: Any, in_b: Vector) -> Vector:
        differ = (in_a + in_b) - 2.0 * both
        top = differ * self.top[0] + both * self.top[1] + self.columns * self.top[2]
        bottom = differ * self.bottom[0] + both * self.bottom[1] + self.columns * self.bottom[2]
        return where(top > 0.0, top / bottom, 0.0) * self.factor

    def ranks_in_float32(self, most_set: int) -> bool:
        """Tell whether float32 keeps unequal distances distinct, for rows with so many bits set."""
        differ, both, all_columns = self.bottom
        if differ == both == 0:
            return self.columns <= _WHOLE_IN_FLOAT32**2
        largest = max(2 * differ, both) * most_set + all_columns * self.columns
        return bool(largest <= _WHOLE_IN_FLOAT32)


class Yule(BitFormula):
    """Yule's dissimilarity, the one boolean metric that is not such a ratio."""

    def from_counts(self, both: Vector, in_a: Any, in_b: Vector) -> Vector:
        discordant = (in_a - both) * (in_b - both)
        concordant = both * ((self.columns + both) - (in_a + in_b))
        ratio = 2.0 * discordant / (concordant + discordant)
        return where(discordant > 0.0, ratio, 0.0) * self.factor

    def ranks_in_float32(self, most_set: int) -> bool:
        return False


# These are the coefficients of (differ, both, all), in the numerator and in the denominator.
_RATIOS = {
    "dice": ((1.0, 0.0, 0.0), (1.0, 2.0, 0.0)),
    "hamming": ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0)),
    "jaccard": ((1.0, 0.0, 0.0), (1.0, 1.0, 0.0)),
    "rogerstanimoto": ((2.0, 0.0, 0.0), (1.0, 0.0, 1.0)),
    "russellrao": ((0.0, -1.0, 1.0), (0.0, 0.0, 1.0)),
    "simple_matching": ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0)),
    "sokalsneath": ((2.0, 0.0, 0.0), (2.0, 1.0, 0.0)),
}
BIT_METRICS = (*_RATIOS, "yule")


def bit_formula(name: str, columns: int, factor: Any) -> BitFormula:
    if name == "yule":
        return Yule(factor, float(columns), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    return BitFormula(factor, float(columns), *_RATIOS[name])


def from_counts(formula: BitFormula, both: Vector, in_a: Any, in_b: Vector) -> Vector:
    return formula.from_counts(both, in_a, in_b)


@chosen_by_type(from_counts)
def _from_counts(
    formula: types.Type, both: types.Type, in_a: types.Type, in_b: types.Type
) -> Implementation:
    return formula.instance_class.from_counts
