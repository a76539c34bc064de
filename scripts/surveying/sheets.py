"""Contact sheets: each map beside its reference."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

_PAIRS_ACROSS = 4


class Panel(NamedTuple):
    title: str
    Y: np.ndarray
    reference: np.ndarray
    colours: np.ndarray
    failed: bool


def _scatter(ax: Any, Y: np.ndarray, colours: np.ndarray) -> None:
    colours = colours[: len(Y)]
    # A map with one axis is drawn against the colour.
    x, y = Y.T if Y.shape[1] == 2 else (Y[:, 0], colours)
    ax.scatter(x, y, np.clip(6000 / len(Y), 0.1, 25), colours, cmap="turbo", linewidths=0)
    if Y.shape[1] == 2:
        ax.set_aspect("equal", adjustable="datalim")


def draw_sheet(path: Path, panels: list[Panel]) -> None:
    across = min(len(panels), _PAIRS_ACROSS)
    down = -(-len(panels) // across)
    figure = Figure((4.4 * across, 2.4 * down), layout="constrained")
    axes = figure.subplots(down, 2 * across, squeeze=False).reshape(-1, 2)
    for ax in axes.flat:
        ax.axis("off")
    for (left, right), panel in zip(axes, panels):
        _scatter(left, panel.Y, panel.colours)
        _scatter(right, panel.reference, panel.colours)
        left.set_title(panel.title, fontsize=10, color="red" if panel.failed else "black")
        right.set_title("reference", fontsize=10, color="grey")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
