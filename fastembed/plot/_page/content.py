"""Pack the data of a page, in the format that scripts/content.js unpacks.

The format is the gzip of three things: the arrays, each padded to four bytes; a JSON header that
refers to them; and the header's offset. It is encoded in base 64, so no text in it can close the
HTML element that holds it.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np

from ..._runtime.messages import shortened
from ..._types import Array
from .._columns import Column, number_texts
from .._steps import column_steps

_MOST_CHARACTERS = 60_000_000  # This limit is on all cells together.
_SHORTEST_CELL = 12
_LEVELS_PER_CHANNEL = 8
_MOST_COLOURS = 80


def packed(header: dict[str, Any]) -> str:
    body = bytearray()

    def refer_to(array: Array) -> dict[str, Any]:
        reference = {"dtype": array.dtype.name, "offset": len(body), "length": array.size}
        body.extend(array.astype(array.dtype.newbyteorder("<")).tobytes())
        body.extend(bytes(-len(body) % 4))
        return reference

    text = json.dumps(header, default=refer_to, ensure_ascii=False, allow_nan=False)
    whole = body + text.encode(errors="replace") + len(body).to_bytes(4, "little")
    return base64.b64encode(gzip.compress(whole, 4, mtime=0)).decode()


def narrowest(codes: Array) -> Array:
    return codes.astype(np.min_scalar_type(int(codes.max(initial=0))))


def places(Y: Array, rng: np.random.Generator) -> dict[str, Any]:
    """Centre the map and scale it to at most 1, so that float32 resolves it in any unit."""
    centre = Y.min(axis=0) / 2 + Y.max(axis=0) / 2
    unit = float(abs(Y - centre).max()) or 1.0
    axes = list(((Y - centre) / unit).T)
    if len(axes) == 1:  # A 1-D map gets vertical jitter, so that its points can be told apart.
        axes.append(rng.uniform(-0.2, 0.2, len(Y)))
    return {
        "n": len(Y),
        "dimensions": Y.shape[1],
        "centre": centre.tolist(),
        "unit": unit,
        "reach": [float(abs(axis).max()) for axis in axes],
        "axes": [axis.astype(np.float32) for axis in axes],
    }


def column(name: str, typed: Column) -> dict[str, Any]:
    """Encode a column as its distinct cells and, unless all differ, a code for each row.

    A column with values also has the step of each distinct cell. If a spreadsheet would not read
    its cells as numbers, `plain` spells them so that it does, and has None for other text.
    """
    in_order = np.array_equal(typed.codes, np.arange(len(typed.codes)))
    codes = None if in_order else narrowest(typed.codes)
    encoded: dict[str, Any] = {"name": name, "levels": typed.levels, "codes": codes}
    encoded["numeric"] = typed.is_scale
    if typed.values is None:
        return encoded
    steps = column_steps(typed)
    encoded |= {"steps": steps.names, "stepOf": steps.of(typed.values), "skewed": steps.is_skewed}
    if typed.is_respelled:
        encoded["plain"] = [text or None for text in number_texts(typed.values)]
    return encoded


def shorten(columns: list[dict[str, Any]]) -> int | None:
    """Truncate the longest texts until all fit on a page. Return the length cut to, or None."""
    lengths = np.array([len(level) for each in columns for level in each["levels"]], np.int64)
    if lengths.sum() <= _MOST_CHARACTERS:
        return None
    longest = int(lengths.max())
    while longest > _SHORTEST_CELL and np.minimum(lengths, longest).sum() > _MOST_CHARACTERS:
        longest = max(longest * 3 // 4, _SHORTEST_CELL)
    for each in columns:
        if "steps" not in each:
            each["levels"] = [shortened(level, longest) for level in each["levels"]]
    return longest


def palette(rgb: Array) -> dict[str, Any]:
    """Quantise RGB values between 0 and 1 to a palette of a few dozen colours."""
    steps = np.minimum(rgb * _LEVELS_PER_CHANNEL, _LEVELS_PER_CHANNEL - 1).astype(int)
    cells = np.ravel_multi_index(tuple(steps.T), (_LEVELS_PER_CHANNEL,) * 3)
    counts = np.bincount(cells)
    sums = np.column_stack([np.bincount(cells, channel) for channel in rgb.T])
    means = sums / np.maximum(counts, 1)[:, None]
    chosen = means[np.argsort(-counts)[: min(_MOST_COLOURS, np.count_nonzero(counts))]]
    nearest = ((means[:, None] - chosen) ** 2).sum(axis=2).argmin(axis=1)
    colours = (np.round(255 * chosen).astype(int) @ [1 << 16, 1 << 8, 1]).tolist()
    return {"colours": colours, "codes": narrowest(nearest[cells])}
