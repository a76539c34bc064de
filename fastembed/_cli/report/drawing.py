"""Draw a report as one sheet, or prepare it for a page."""

import base64
import io
import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ... import plot
from ..._table import Table
from ..._types import Array
from ...plot._diagnostics import draw_shepard
from .. import pictures
from .explanations import CAPTIONS, on_yardsticks, sections
from .scores import Report

_GREY = "#59636e"
_LINE = 12.5  # points
_COLUMNS = (0.6, 0.79, 0.98)  # The figures of a score end at these shares of the width.


def _diagrams(report: Report) -> list[tuple[Callable[[Axes], Axes], str]]:
    """Return a function that draws each diagram, and its caption."""
    curves = report.curves
    drawers = {
        "shepard": lambda ax: draw_shepard(ax, *report.distances, report.has_unit, report.fitted)
    }
    if curves is not None:
        drawers["curves"] = lambda ax: plot.neighbor_curves(curves, ax=ax)
    return [(draw, CAPTIONS[key].format_map(report.facts)) for key, draw in drawers.items()]


def _write_scores(ax: Axes, report: Report) -> None:
    ax.axis("off")
    depth = 0.0

    def put(text: str, share: float = 0.0, **style: Any) -> None:
        style.setdefault("size", 9)
        label = ax.annotate(
            text, (share, 1), (0, -depth), "axes fraction", "offset points", va="top", **style
        )
        label.set_in_layout(False)

    def write(text: str, width: int = 92, gap: float = 0.0, **style: Any) -> None:
        nonlocal depth
        for line in textwrap.wrap(text, width):
            put(line, **style)
            depth += _LINE
        depth += gap

    def row(name: str, figures: list[str], **style: Any) -> None:
        for share, figure in zip(_COLUMNS, figures):
            put(figure, share, ha="right", **style)
        write(name or " ", **style)

    write(on_yardsticks(report), gap=6, color=_GREY)
    row("score", ["this map", *report.yardsticks], style="italic")
    for question, source, entries in sections(report):
        depth += 8
        write(question, weight="bold")
        write(source, gap=2, color=_GREY, size=8)
        for entry in entries:
            row(entry.name, [entry.rounded, *entry.yardsticks])
            write(entry.meaning, 105, gap=2, color=_GREY, size=8)


def _split(figure: Any, rows: int, columns: int, **ratios: Any) -> list[SubFigure]:
    return list(figure.subfigures(rows, columns, **ratios))


def draw_sheet(path: str, Y: Array, table: Table, report: Report) -> None:
    figure = pictures.new_figure(15, 11)
    top, body = _split(figure, 2, 1, height_ratios=(1, 11))
    headline, *explanation = report.verdict
    top.text(0.01, 0.85, headline, size=16, weight="bold", va="top")
    top.text(0.01, 0.48, textwrap.fill(" ".join(explanation), 170), size=11, va="top")
    left, right = _split(body, 1, 2, width_ratios=(3, 2))
    _write_scores(right.add_subplot(), report)
    above, below = _split(left, 2, 1, height_ratios=(7, 4))
    pictures.draw_map(above, 111, Y, table, f"{len(Y):,} points")
    for place, (draw, caption) in zip(_split(below, 1, 2), _diagrams(report)):
        draw(place.add_subplot())
        place.supxlabel(textwrap.fill(caption, 68), size=8, color=_GREY)
    pictures.save_figure(figure, path)


def for_page(report: Report) -> dict[str, Any]:
    """Return what the page's script report.js shows."""
    images = []
    for draw, caption in _diagrams(report):
        figure = pictures.new_figure(4.2, 3.4)
        draw(figure.add_subplot())
        figure.savefig(stream := io.BytesIO(), format="png")
        address = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
        images.append({"address": address, "caption": caption})
    return {
        "verdict": report.verdict._asdict(),
        "yardsticks": list(report.yardsticks),
        "onYardsticks": on_yardsticks(report),
        "sections": [
            {
                "question": question,
                "source": source,
                "entries": [each._asdict() for each in entries],
            }
            for question, source, entries in sections(report)
        ],
        "pictures": images,
    }
