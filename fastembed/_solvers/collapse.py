"""The last check on every map: rows that differ must not all lie on one spot."""

import numpy as np

from .._spaces.space import Space
from .._types import Array

_PAIRS = 256
_SPOT = 0.02  # Points within this share of the map's width overlap in a picture.
# A pair is squeezed if the map gives it a share of its width that is so many times smaller than in
# the data.
_SQUEEZE = 10
_ROUNDING = 1e-3  # Rows within this share of the data's width may rightly share a place.
_DRAWS = np.random.default_rng(0).random((2, _PAIRS))


def has_collapsed(space: Space, Y: Array) -> bool:
    """Tell whether most pairs of rows share a spot in the map, but are far apart in the data."""
    first, second = (_DRAWS * len(Y)).astype(np.int64)
    in_map = np.abs(Y[first] - Y[second]).max(axis=1)
    width = float(Y.max()) - float(Y.min())
    merged = (in_map <= _SPOT * width) & (first != second)
    if 2 * np.count_nonzero(merged) <= np.count_nonzero(first != second):
        return False
    # One far row rightly squeezes the others into a spot, so the data's width is measured from the
    # map's extreme points.
    ends = np.array([Y.argmin(), Y.argmax()]) // Y.shape[1]
    spans = space.paired(np.repeat(ends, _PAIRS), np.tile(first, 2))
    in_data = space.paired(first, second)
    known = np.append(in_data, spans)
    data_width = known.max(initial=0, where=np.isfinite(known))
    # A graph gives inf for rows that are not neighbours, which counts as far apart.
    apart = in_data > data_width * np.maximum(_SQUEEZE * in_map / (width or 1.0), _ROUNDING)
    return bool(2 * np.count_nonzero(merged & apart) > np.count_nonzero(first != second))
