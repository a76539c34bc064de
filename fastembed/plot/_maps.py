"""Draw a map."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.transforms import offset_copy
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform
from numpy.typing import ArrayLike

from fastembed_kernels._machine import finite_matrix, index_array

from .._docstrings.decorators import documented
from .._types import Array, Parameters
from ._colours import Colours
from ._lettering import Lettering

_MOST_NAMES = 80
_MOST_DOTS = 30_000
_MOST_EDGES = 200_000
_FONT = 9


def axes_or_new(ax: Axes | None, **options: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(7, 6), layout="constrained").add_subplot(**options)


def _some(n: int, most: int) -> Array:
    """Return a sample in random order, so that no class is drawn on top of the others."""
    return np.random.default_rng(0).permutation(n)[:most]


def _draw_density(ax: Axes, Y: Array, colours: Colours) -> None:
    """Draw a 2-D histogram in which a bin has its points' mean colour, and is stronger if it is
    full.
    """
    low = Y.min(axis=0)
    side = float(np.ptp(Y, axis=0).max()) or 1.0
    cell = side / np.clip(np.sqrt(len(Y)), 250, 600)
    columns, rows = ((Y - low) / cell).astype(np.int64).T
    shape = rows.max() + 1, columns.max() + 1
    pixels, size = rows * shape[1] + columns, shape[0] * shape[1]
    counts = np.bincount(pixels, minlength=size)
    extent = low[0], low[0] + shape[1] * cell, low[1], low[1] + shape[0] * cell
    options: Parameters = {"origin": "lower", "extent": extent, "interpolation": "antialiased"}
    if colours.given:
        means = [
            np.bincount(pixels, channel, size) / np.maximum(counts, 1) for channel in colours.rgb.T
        ]
        strength = np.log1p(counts) / np.log1p(np.quantile(counts[counts > 0], 0.9))
        alpha = np.where(counts > 0, 0.3 + 0.7 * strength, 0)
        image = ax.imshow(
            np.clip(np.column_stack([*means, alpha]), 0, 1).reshape(*shape, 4), **options
        )
    else:
        image = ax.imshow(
            np.ma.masked_equal(counts, 0).reshape(shape),
            norm=LogNorm(1, max(counts.max(), 10)),
            cmap="viridis",
            **options,
        )
        ax.figure.colorbar(image, ax=ax, shrink=0.7, label="points in a cell")
    image.sticky_edges.x.clear()
    image.sticky_edges.y.clear()
    ax.margins(0.03)


def _draw_names(ax: Any, Y: Array, names: list[str]) -> None:
    """Put each label at the nearby position that overlaps least with others and the margin."""
    solid = Y.shape[1] == 3
    ax.margins(0.05 if solid else 0.12)
    ax.figure.figure.draw_without_rendering()  # The figure of a subfigure is the whole one.
    flat = np.column_stack(proj_transform(*Y.T, ax.get_proj())[:2]) if solid else Y
    dots = ax.transData.transform(flat) * 72 / ax.figure.dpi
    frame = ax.bbox.extents * 72 / ax.figure.dpi
    taken = [(x - 3, y - 3, x + 3, y + 3) for x, y in dots]
    turns = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
    style = {"ha": "center", "va": "center", "fontsize": _FONT, "parse_math": False}
    reaches = (4,) if solid else (4, 12, 22)
    spots = np.array([(dx, dy, reach) for reach in reaches for dx, dy in turns])
    for point, dot, name in zip(Y, dots, names):
        half = np.array([0.28 * _FONT * len(name), 0.6 * _FONT])
        offsets = spots[:, :2] * (half + spots[:, 2:])
        boxes = np.hstack([dot + offsets - half, dot + offsets + half])[:, None]
        others = np.array(taken)
        shared = np.minimum(boxes[..., 2:], others[:, 2:]) - np.maximum(
            boxes[..., :2], others[:, :2]
        )
        outside = np.maximum(frame[:2] - boxes[:, 0, :2], boxes[:, 0, 2:] - frame[2:]).clip(0)
        best = np.lexsort((outside.sum(axis=1), np.maximum(shared, 0).prod(axis=2).sum(axis=1)))[0]
        taken.append(tuple(boxes[best, 0]))
        if solid:  # The text is placed in 3-D, so that it follows when the view is rotated.
            dx, dy = offsets[best]
            shifted = offset_copy(ax.transData, ax.figure, dx, dy, units="points")
            ax.text(*point, name, transform=shifted, **style)
            continue
        line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5} if spots[best, 2] > 4 else None
        ax.annotate(
            name, point, offsets[best], textcoords="offset points", arrowprops=line, **style
        )


def _draw_line(ax: Axes | Axes3D, x: Array, colours: Colours, names: list[str] | None) -> None:
    if names is not None:  # Each label gets a row of its own, in order along the axis.
        order = np.argsort(x)
        ax.scatter(x[order], np.arange(len(x)), c=colours.rgb[order])
        ax.set_yticks(
            np.arange(len(x)), [names[i] for i in order], fontsize=_FONT, parse_math=False
        )
        ax.grid(axis="y", linewidth=0.3)
    elif colours.given:
        some = _some(len(x), _MOST_DOTS)
        ax.scatter(
            x[some],
            np.random.default_rng(0).random(len(some)),
            c=colours.rgb[some],
            s=_dot_size(len(some)),
            linewidths=0,
        )
        ax.set(yticks=[], ylabel="random spread")
    else:
        ax.hist(x, int(np.clip(np.sqrt(len(x)), 10, 200)), color=colours.rgb[0])
        ax.set_ylabel("points")


def _dot_size(n: int) -> float:
    return float(np.clip(16_000 / n, 1.5, 30))


def _draw_edges(ax: Axes | Axes3D, Y: Array, edges: Any) -> None:
    pairs = np.asarray(edges)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or Y.shape[1] == 1:
        raise ValueError("edges must have shape (edges, 2), and need a map in 2 or 3 dimensions.")
    index_array(pairs.ravel(), "edges", len(Y))
    lines = list(Y[pairs[_some(len(pairs), _MOST_EDGES)]])
    collection: Any = LineCollection if Y.shape[1] == 2 else Line3DCollection
    ax.add_collection(collection(lines, colors="0.6", linewidths=0.4, alpha=0.5, zorder=-1))


@documented
def embedding(
    Y: ArrayLike,
    *,
    labels: Collection[object] | None = None,
    color: ArrayLike | None = None,
    color_title: str | None = None,
    edges: ArrayLike | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a map in 1, 2 or 3 dimensions, on equal axes.

    Parameters
    ----------
    Y : array-like of shape (n, d)
        The map. Over 30,000 points are drawn as a density in 2-D, and as a random sample in 3-D.
    labels : sequence of length n, default=None
        Names, which are written beside the points if there are at most 80. Long ones are shortened.
    color : array-like of shape (n,) or (n, 3), default=None
        Classes, which get a legend; numbers or dates, which get a colour bar; or RGB values. A
        categorical column holds classes, even if they are numbered.
    color_title : str, default=None
        The title of the legend or colour bar.
    edges : array-like of shape (edges, 2), default=None
        Pairs of rows to join, such as `ForceLayout.edges_`.
    title : str, default=None
        The title of the picture.
    ax : matplotlib Axes, default=None
        Where to draw; a 3-D map needs projection="3d". By default, on a new figure.

    Returns
    -------
    {drawn_ax}

    Examples
    --------
    {iris_map}
    >>> fastembed.plot.embedding(Y, color=load_iris().target).figure.savefig("iris.png")
    """
    Y = finite_matrix(Y, "Y").astype(np.float64, copy=False)
    n, d = Y.shape
    if d > 3 or n == 0:
        raise ValueError(
            f"A picture needs some rows and 1 to 3 columns; got shape {Y.shape}. Pass Y[:, :2]."
        )
    if labels is not None and len(labels) != n:
        raise ValueError(f"There are {len(labels)} labels for {n} points.")
    lettering = Lettering()
    names = lettering.many(labels) if labels is not None and n <= _MOST_NAMES else None
    ax = axes_or_new(ax, projection="3d" if d == 3 else None)
    colours = Colours(color, n)
    if (d == 3) != (ax.name == "3d"):
        raise ValueError(
            "A 3-D map needs axes with projection='3d', and other maps need plain axes."
        )
    if d == 1:
        _draw_line(ax, Y[:, 0], colours, names)
    elif d == 2 and n > _MOST_DOTS:
        _draw_density(ax, Y, colours)
    else:
        some = _some(n, _MOST_DOTS)
        ax.scatter(*Y[some].T, c=colours.rgb[some], s=_dot_size(len(some)), linewidths=0)
    if edges is not None:
        _draw_edges(ax, Y, edges)
    ax.set(**{f"{axis}label": f"dimension {k + 1}" for k, axis in enumerate("xyz"[:d])})
    ax.set_title(title or "", parse_math=False)
    colours.draw_key(ax, color_title, lettering)
    lettering.warn_of_absent_characters()
    if d > 1:
        ax.set_aspect("equal", adjustable="datalim")
    if d == 3:
        # This view shows more of the first two axes, which have the most variance.
        ax.view_init(elev=50)
    if names is not None and d > 1:
        _draw_names(ax, Y, names)
    return ax
