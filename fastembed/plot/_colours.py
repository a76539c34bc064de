"""Convert a colour column to a colour for each point, and draw its legend."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize, to_rgb
from matplotlib.dates import AutoDateFormatter, AutoDateLocator
from matplotlib.lines import Line2D

from fastembed_kernels._machine import finite_matrix

from .._types import Array
from ._columns import Column, typed
from ._lettering import Lettering
from ._steps import number_steps

_MOST_CLASSES = 40
_LEGEND_ROWS = 22
_PLAIN, _OTHER = to_rgb("#1f5fa8"), to_rgb("0.7")


def is_rgb(color: Any) -> bool:
    """Tell whether `color` has a row of numbers for each point, and not a single value."""
    if isinstance(color, list | tuple):
        return bool(color) and all(
            isinstance(row, list | tuple | np.ndarray) and len(row) and not isinstance(row[0], str)
            for row in color
        )
    return len(getattr(color, "shape", ())) == 2


def rgb_values(color: Any, n: int) -> Array:
    rgb = finite_matrix(color, "color").astype(np.float64)
    if rgb.shape != (n, 3) or rgb.min() < 0 or rgb.max() > 255:
        raise ValueError(
            f"color needs one value or RGB triple for each of {n} points, the triples from 0 to 1 "
            f"or to 255; got shape {rgb.shape}."
        )
    return rgb / 255 if rgb.max() > 1 else rgb


def _class_colours() -> Array:
    pairs = colormaps["tab20"](np.arange(20))[:, :3]
    shades = colormaps["tab20b"](np.arange(20))[:, :3]
    return np.vstack([pairs[::2], pairs[1::2], *(shades[first::4] for first in range(4))])


class Colours:
    """The colours of the points, from None, a class or a number each, or an (n, 3) RGB array."""

    def __init__(self, color: Any, n: int) -> None:
        self.given = color is not None
        self.classes = dict[str, Any]()
        self.scale: ScalarMappable | None = None
        self.ticks = dict[str, Any]()
        self.rgb: Array = np.broadcast_to(np.array(_PLAIN), (n, 3))
        if is_rgb(color):
            self.rgb = rgb_values(color, n)
        elif color is not None:
            column = typed(color, str(getattr(color, "name", None) or "color"), n)
            self.rgb = (self._graded if column.is_scale else self._classified)(column)[column.codes]

    def _graded(self, column: Column) -> Array:
        assert column.values is not None
        low, high = np.nanmin(column.values), np.nanmax(column.values)
        norm = Normalize(low, high)
        if column.is_dates:
            locator = AutoDateLocator()
            self.ticks = {"ticks": locator, "format": AutoDateFormatter(locator)}
        elif (steps := number_steps(column.values[column.codes])).is_skewed:
            norm = BoundaryNorm(np.unique([low, *steps.edges, high]), colormaps["viridis"].N)
            self.ticks = {"ticks": norm.boundaries, "format": "%g"}
        self.scale = ScalarMappable(norm, "viridis")
        colours = self.scale.to_rgba(column.values)[:, :3]
        return np.where(np.isnan(column.values)[:, None], _OTHER, colours)

    def _classified(self, column: Column) -> Array:
        counts = np.bincount(column.codes)
        is_blank = column.distinct == "" if column.values is None else np.isnan(column.values)
        largest = np.argsort(-counts, kind="stable")
        shown = largest[~is_blank[largest]][:_MOST_CLASSES]
        shown = shown[
            np.argsort((column.distinct if column.values is None else column.values)[shown])
        ]
        palette = np.tile(_OTHER, (len(counts), 1))
        palette[shown] = _class_colours()[: len(shown)]
        self.classes = {column.levels[c]: palette[c] for c in shown}
        if others := np.count_nonzero(~is_blank) - len(shown):
            self.classes[f"{others} others"] = _OTHER
        if is_blank.any():
            self.classes["(blank)"] = _OTHER
        return palette

    def draw_key(self, ax: Axes, title: str | None, lettering: Lettering) -> None:
        title = title and lettering.one(title)
        if self.scale is not None:
            ax.figure.colorbar(self.scale, ax=ax, shrink=0.7, **self.ticks).set_label(
                title or "", parse_math=False
            )
        elif self.classes:
            marks = [
                Line2D([], [], linestyle="", marker="o", color=rgb) for rgb in self.classes.values()
            ]
            legend = ax.legend(
                marks,
                [""] * len(marks),
                title=title,
                loc="upper left",
                bbox_to_anchor=(1.01, 1),
                frameon=False,
                ncols=-(-len(marks) // _LEGEND_ROWS),
            )
            # The entries are named afterwards, since Matplotlib 3.9 drops those that start with an
            # underscore.
            for text, name in zip(legend.get_texts(), lettering.many(self.classes)):
                text.set_text(name)
            for text in (*legend.get_texts(), legend.get_title()):
                text.set_parse_math(False)
