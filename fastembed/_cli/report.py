"""The command `fastembed report`."""

import base64
import io
import textwrap
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from .. import quality
from .._methods import METHODS
from .._runtime.destination import print_lines
from .._runtime.running import working
from .._table import Table
from .._types import Array, Parameters
from .._validation.undefined_distances import naming_rows
from ..quality._assessment import PAIRS, Agreement, is_in_the_datas_unit, paired_distances, verdict
from ..quality._pairing import spaces
from . import pictures, steps
from .console import Console
from .destinations import check_paths
from .map_file import read_map

_EXACT_ROWS = 10_000  # Larger maps are scored on samples, which takes a few seconds.
_SAMPLED_PAIRS = 1_000_000
_SAMPLED_POINTS = 500
_DENSITY_POINTS = 2000
_TITLES = {
    "raw_stress": "raw stress",
    "relative_error": "relative error",
    "stress1": "Stress-1",
    "sammon_stress": "Sammon stress",
    "rmse": "RMSE",
}
_NO_UNIT = "The map is not in the data's unit, so only --all-scores gives its stresses."


class Report(NamedTuple):
    scores: list[tuple[str, str]]
    verdict: str
    distances: tuple[Any, Any]  # the distances of some pairs, in the data and in the map
    has_unit: bool
    curves: Any

    def lines(self) -> list[str]:
        return [f"{name:<26}{value}" for name, value in self.scores]


def _figure(value: float, error: float) -> str:
    return f"{value:.6g}" + (f" +- {error:.2g}" if error else "")


def _assess(arguments: Namespace, X: Any, Y: Array, table: Table, metric: Parameters) -> Report:
    sampled = len(Y) > _EXACT_ROWS
    options = metric | {"random_state": arguments.seed, "n_jobs": arguments.jobs}
    with working(arguments.jobs), naming_rows(X=X):
        both = spaces(X, Y, metric.get("metric", "euclidean"), metric.get("metric_params"), True)
        distances = paired_distances(*both, PAIRS, np.random.default_rng(arguments.seed))
        if arguments.method is None:
            has_unit = is_in_the_datas_unit(*both, *distances)
        else:
            has_unit = METHODS[arguments.method].has_unit
    scores = []
    if has_unit or arguments.all_scores:
        found = quality.stress_scores(X, Y, sample=_SAMPLED_PAIRS if sampled else None, **options)
        scores += [
            (_TITLES[key], _figure(each, each.standard_error)) for key, each in found.items()
        ]
    curves = trust = None
    # Rank-based scores need every distance.
    if len(Y) > 2 and not (table.distances and np.isnan(X.max())):
        most = min(30, (len(Y) - 1) // 2)
        curves = quality.neighbor_curves(
            X, Y, n_neighbors=most, sample=_SAMPLED_POINTS if sampled else None, **options
        )
        k = min(10, most)
        trust = curves.trustworthiness[k - 1]
        for name in ("trustworthiness", "continuity", "overlap"):
            score = getattr(curves, name)[k - 1]
            error = getattr(curves, f"{name}_error")[k - 1]
            scores.append((f"{name} (k = {k})", _figure(score, error)))
        sample = _DENSITY_POINTS if sampled else None
        k = min(30, len(Y) - 1)
        density = quality.density(X, Y, n_neighbors=k, sample=sample, **options)
        scores.append((f"density (k = {k})", _figure(density, density.standard_error)))
    agreement = Agreement.of(*distances)
    scores.append(("error at the best scale", f"{agreement.error:.3f}"))
    scores.append(("rank correlation", f"{agreement.rank_correlation:.3f}"))
    return Report(scores, verdict(agreement, trust), distances, has_unit, curves)


def _draw_sheet(path: str, Y: Array, table: Table, report: Report) -> None:
    from .. import plot
    from ..plot._diagnostics import draw_shepard

    figure = pictures.new_figure(14, 9)
    grid = figure.add_gridspec(3, 2, width_ratios=(2, 1), height_ratios=(1.2, 1, 1))
    draw_shepard(figure.add_subplot(grid[0, 1]), *report.distances, report.has_unit)
    if report.curves is not None:
        plot.neighbor_curves(report.curves, ax=figure.add_subplot(grid[1, 1]))
    scores = figure.add_subplot(grid[2, 1])
    scores.axis("off")
    lines = [*report.lines(), "", *textwrap.wrap(report.verdict, 50)]
    scores.text(0, 1, "\n".join(lines), family="monospace", fontsize=9, va="top")
    pictures.draw_map(figure, grid[:, 0], Y, table, f"{len(Y):,} points")
    pictures.save_figure(figure, path)


def _diagrams(report: Report) -> list[tuple[str, str]]:
    """Return the description and the data URL of each diagram for a page."""
    from .. import plot
    from ..plot._diagnostics import draw_shepard

    figures = {"Shepard diagram": pictures.new_figure(4.2, 3.6)}
    draw_shepard(figures["Shepard diagram"].add_subplot(), *report.distances, report.has_unit)
    if report.curves is not None:
        figure = figures["Neighbours kept"] = pictures.new_figure(4.2, 3.2)
        plot.neighbor_curves(report.curves, ax=figure.add_subplot())
    diagrams = []
    for name, figure in figures.items():
        figure.savefig(stream := io.BytesIO(), format="png")
        diagrams.append(
            (name, f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}")
        )
    return diagrams


def run(arguments: Namespace, console: Console) -> None:
    path = arguments.output
    check_paths([arguments.input, arguments.embedding], picture=path)
    table = steps.read_input(arguments, console)
    Y = read_map(arguments.embedding, table)
    metric = steps.metric_options(arguments, table.distances)
    X = steps.prepare(arguments, table, console)[1]
    report = _assess(arguments, X, Y, table, metric)
    print_lines(*report.lines(), report.verdict)
    if not (report.has_unit or arguments.all_scores):
        console.say(_NO_UNIT)
    if path and pictures.is_page(path):
        title = f"{len(Y):,} points"
        pictures.write_page(path, Y, table, title, (X, metric), report.scores, _diagrams(report))
        console.say(f"Page: {path}")
    elif path:
        _draw_sheet(path, Y, table, report)
        console.say(f"Sheet: {path}")
