"""Convert a colour column to a colour for each point, and draw its legend."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.lines import Line2D

from .._types import Array
from .._validation.containers import without_padding
from ._lettering import Lettering

_MOST_CLASSES = 20
_PLAIN, _OTHER = to_rgb("#1f5fa8"), to_rgb("0.7")


class Colours:
    """The colours of the points, from None, a class or a number each, or an (n, 3) RGB array."""

    def __init__(self, color: Any, n: int) -> None:
        self.given = color is not None
        self.classes = dict[str, Any]()
        self.scale = None
        self.rgb: Array = np.broadcast_to(np.array(_PLAIN), (n, 3))
        if color is None:
            return
        values = without_padding(color)
        if values.shape not in ((n,), (n, 3)):
            raise ValueError(
                f"color needs one value or RGB triple for each of {n} points; "
                f"got shape {values.shape}."
            )
        if values.ndim == 2:
            self.rgb = values / 255 if values.max() > 1 else values
            return
        if values.dtype.kind in "OU":
            try:  # Numbers may have been carried as text.
                values = np.where(values == "", "nan", values).astype(float)
            except (TypeError, ValueError):
                values = np.array(list(map(str, values)), object)
        if values.dtype.kind in "iuf" and (
            len(np.unique(values)) > _MOST_CLASSES or (values != np.round(values)).any()
        ):
            known = values[np.isfinite(values)]
            self.scale = ScalarMappable(
                Normalize(*(known.min(), known.max()) if len(known) else (0, 1)), "viridis"
            )
            self.rgb = np.where(
                np.isfinite(values)[:, None], self.scale.to_rgba(values)[:, :3], _OTHER
            )
        else:
            self._classify(values)

    def _classify(self, values: Array) -> None:
        names, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_CLASSES])
        pairs = colormaps["tab20"](np.arange(20))[:, :3]
        palette = np.tile(_OTHER, (len(names), 1))
        palette[shown] = np.vstack([pairs[::2], pairs[1::2]])[: len(shown)]
        self.rgb = palette[codes]
        self.classes = {
            f"{names[c]:.15g}" if names.dtype.kind == "f" else str(names[c]): palette[c]
            for c in shown
        }
        if len(names) > len(shown):
            self.classes[f"{len(names) - len(shown)} others"] = _OTHER

    def draw_key(self, ax: Axes, title: str | None, lettering: Lettering) -> None:
        title = title and lettering.one(title)
        if self.scale is not None:
            ax.figure.colorbar(self.scale, ax=ax, shrink=0.7).set_label(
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
            )
            # The entries are named afterwards, since Matplotlib 3.9 drops those that start with an
            # underscore.
            for text, name in zip(legend.get_texts(), lettering.many(self.classes)):
                text.set_text(name)
            for text in (*legend.get_texts(), legend.get_title()):
                text.set_parse_math(False)
