"""Draw the pictures and pages of the commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._runtime.destination import writing
from .._runtime.extras import require
from .._runtime.running import working
from .._spaces.distances import make_space
from .._spaces.samples import every_nth
from .._table import Table, rows_in_file, text_types_of
from .._types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_PAGES = (".html", ".htm")
Measured = tuple[Any, dict[str, Any]]  # the data, and its `metric` and `metric_params`
_MOST_CLASSES = 20
_MOST_CLASSES_ON_A_PAGE = 500


def is_page(path: str) -> bool:
    return Path(path).suffix.lower() in _PAGES


def check_picture(path: str) -> None:
    require("matplotlib", "plot")
    if Path(path).suffix.lower() not in (*_PICTURES, *_PAGES):
        endings = ", ".join((*_PICTURES, _PAGES[0]))
        raise ValueError(f"End the picture's name in one of {endings}; got {path}.")


def new_figure(width: float, height: float) -> "Figure":
    """Create a figure without pyplot, which would look for a display."""
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=130, layout="constrained")


def save_figure(figure: "Figure", path: str) -> None:
    with writing(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower())


def _colour_column(table: Table, most: int = _MOST_CLASSES) -> str | None:
    """Return the column that was asked for, or else the first that looks like classes."""
    if table.color is not None:
        return table.color
    for name, column in table.text.items():
        distinct = len(set(every_nth(column, 10_000)))
        if 1 < distinct <= min(most, len(column) // 2):
            return name
    return None


def draw_map(figure: "Figure | SubFigure", cell: Any, Y: Array, table: Table, title: str) -> None:
    from .. import plot
    from ..plot._columns import carried

    name = _colour_column(table)
    first = next(iter(table.text), None) if text_types_of(table).first_names_rows else None
    color: Any = None if name is None else carried(table, name)
    plot.embedding(
        Y[:, :3],
        labels=None if first in (None, name) else table.text[first],
        color=color,
        color_title=name,
        title=title,
        ax=figure.add_subplot(cell, projection="3d" if Y.shape[1] >= 3 else None),
    )


def write_page(
    path: str,
    Y: Array,
    table: Table,
    title: str,
    measured: Measured | None,
    report: dict[str, Any] | None = None,
) -> None:
    from ..plot._columns import carried
    from ..plot._page.assembly import Extras, make_page

    colour = _colour_column(table) or _colour_column(table, _MOST_CLASSES_ON_A_PAGE)
    extras = Extras(rows_in_file(table), report)
    text = {name: carried(table, name) for name in table.text}
    labelled = bool(text) and text_types_of(table).first_names_rows
    with working(None):
        space = None
        if measured is not None:
            X, options = measured
            metric = options.get("metric", "euclidean")
            space = make_space(
                X, metric, options.get("metric_params"), missing=True, graph=True, empty=True
            )
        make_page(Y, text, labelled, colour, space, title, extras).save(path)


def plot_map(path: str, Y: Array, table: Table, title: str, measured: Measured | None) -> None:
    if is_page(path):
        return write_page(path, Y, table, title, measured)
    figure = new_figure(8.5, 7)
    draw_map(figure, 111, Y, table, title)
    save_figure(figure, path)
