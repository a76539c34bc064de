"""The command `fastembed embed`."""

import re
import time
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from .._base import SQUARE_FEATURES, effective_metric
from .._embed import fit, resolve
from .._io.reader import read
from .._io.text.matrix_rows import match_columns
from .._io.writer import write_map
from .._methods import OPTIONS, methods_that_are
from .._runtime.running import stage
from .._saving.archive import write_archive
from .._table import Table, reading_recipe, with_all_rows
from .._types import Array
from . import steps
from .console import Console
from .destinations import check_paths
from .pictures import plot_map
from .summary import summary


def method_parameters(arguments: Namespace) -> dict[str, Any]:
    names = [option.parameter for option in OPTIONS]
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    distances = arguments.distances or arguments.similarities or arguments.symmetrize
    return (
        {"random_state": arguments.seed, "n_jobs": arguments.jobs}
        | steps.metric_options(arguments, distances)
        | given
        | dict(arguments.set)
    )


def _read_weights(path: str, table: Table) -> Array:
    weights = read(path, symmetrize=True)
    values = np.nan_to_num(weights.values)
    own = weights.labels
    wanted = table.labels
    if own and wanted and len(own) == len(wanted):
        return match_columns(match_columns(values, wanted, own).T, wanted, own)
    return values


def _classes(arguments: Namespace, table: Table) -> Any:
    if arguments.label is None and table.color:
        return table.text[table.color]
    return table.labels


def run(arguments: Namespace, console: Console) -> None:
    params = method_parameters(arguments)
    if arguments.scheduler:
        from .cluster.commands import embed_on_cluster

        return embed_on_cluster(arguments, params, console)
    output = None if arguments.output == "-" else arguments.output
    check_paths([arguments.input, arguments.weights], output, arguments.plot, arguments.save)
    table = steps.read_input(arguments, console)
    extras = {"weights": _read_weights(arguments.weights, table)} if arguments.weights else {}
    if arguments.method in methods_that_are("supervised") and table.text:
        extras["y"] = _classes(arguments, table)
    preparation, X = steps.prepare(arguments, table, console)
    method = resolve(arguments.method, X, params | extras)
    model = steps.build_model(
        method, arguments.dim, X.shape[0], params | {"verbose": int(console.shows_progress)}
    )
    # The reader has already given this warning.
    warnings.filterwarnings("ignore", re.escape(SQUARE_FEATURES))
    start = time.perf_counter()
    Y = fit(model, X, extras).embedding_
    seconds = time.perf_counter() - start
    # A map on standard output must not be mixed with the name of the stage.
    with stage(console.shows_progress and output is not None, "writing"):
        write_map(output, *with_all_rows(table, Y))
        if arguments.save:
            recipe = reading_recipe(table, arguments.label)
            write_archive(arguments.save, model, preparation, recipe)
    if arguments.plot:
        title = f"{method}, {len(Y):,} points"
        with stage(console.shows_progress, "drawing"):
            plot_map(arguments.plot, Y, table, title, (X, effective_metric(model)))
    if not console.quiet:
        with stage(console.shows_progress, "scoring"):
            line = summary(method, model, X, seconds)
        console.say(line)
