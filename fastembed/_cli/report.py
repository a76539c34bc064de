"""fastembed report"""

from argparse import Namespace
from typing import Any

import numpy as np

from .. import quality
from .._core.table import Table
from . import steps
from .console import Console
from .map_file import read_map

_EXACT_ROWS = 10_000  # more are scored from samples, which take a few seconds
_SAMPLED_PAIRS = 1_000_000
_SAMPLED_POINTS = 500
_TITLES = {
    "raw_stress": "raw stress",
    "relative_error": "relative error",
    "stress1": "Stress-1",
    "sammon_stress": "Sammon stress",
    "rmse": "RMSE",
}


def _line(name: str, value: float, error: float) -> str:
    return f"{name:<26}{value:.6g}" + (f" +- {error:.2g}" if error else "")


def _draw_sheet(
    path: str, X: Any, Y: Any, table: Table, lines: list[str], curves: Any, metric: dict[str, Any]
) -> None:
    from .. import plot

    figure = steps.new_figure(14, 9)
    grid = figure.add_gridspec(3, 2, width_ratios=(2, 1), height_ratios=(1.2, 1, 0.65))
    plot.shepard(X, Y, ax=figure.add_subplot(grid[0, 1]), **metric)
    if curves is not None:
        plot.neighbor_curves(curves, ax=figure.add_subplot(grid[1, 1]))
    scores = figure.add_subplot(grid[2, 1])
    scores.axis("off")
    scores.text(0, 1, "\n".join(lines), family="monospace", fontsize=9, va="top")
    steps.draw_map(figure, grid[:, 0], Y, table, f"{len(Y):,} points")
    steps.save_figure(figure, path)


def run(arguments: Namespace, console: Console) -> None:
    steps.check_paths([arguments.input, arguments.embedding], picture=arguments.output)
    table = steps.read_input(arguments, console)
    Y = read_map(arguments.embedding, table)
    metric = steps.metric_options(arguments, table.distances)
    X = steps.prepare(arguments, table)[1]
    sampled = len(Y) > _EXACT_ROWS
    options = metric | {"random_state": arguments.seed, "n_jobs": arguments.jobs}
    scores = quality.stress_scores(X, Y, sample=_SAMPLED_PAIRS if sampled else None, **options)
    lines = [_line(_TITLES[name], score, score.standard_error) for name, score in scores.items()]
    curves = None
    if len(Y) > 2 and not (table.distances and np.isnan(X.max())):  # ranks need every distance
        most = min(30, (len(Y) - 1) // 2)
        curves = quality.neighbor_curves(
            X, Y, n_neighbors=most, sample=_SAMPLED_POINTS if sampled else None, **options
        )
        k = min(10, most)
        for name in ("trustworthiness", "continuity", "overlap"):
            score = getattr(curves, name)[k - 1]
            error = getattr(curves, f"{name}_error")[k - 1]
            lines.append(_line(f"{name} (k = {k})", score, error))
    print("\n".join(lines))
    if arguments.output:
        _draw_sheet(arguments.output, X, Y, table, lines, curves, metric)
        console.say(f"Sheet: {arguments.output}")
