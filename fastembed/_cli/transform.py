"""The command `fastembed transform`."""

import time
from argparse import Namespace

import numpy as np

from .._base import for_unnamed_rows
from .._io.writer import write_map
from .._saving.archive import read_archive
from .._table import with_all_rows
from . import steps
from .console import Console
from .destinations import check_paths
from .pictures import plot_map


def run(arguments: Namespace, console: Console) -> None:
    model, preparation, recipe = read_archive(arguments.model, mmap=not arguments.scheduler)
    if arguments.scheduler:
        from .cluster.commands import transform_on_cluster

        return transform_on_cluster(arguments, model, preparation, recipe, console)
    output = None if arguments.output == "-" else arguments.output
    check_paths([arguments.model, arguments.input], output, arguments.plot)
    options = steps.training_options(arguments, model, preparation, recipe)
    table, X = steps.read_new_rows(arguments.input, options, preparation, recipe, console)
    model = for_unnamed_rows(model, n_jobs=arguments.jobs, verbose=int(console.shows_progress))
    start = time.perf_counter()
    Y = np.asarray(model.transform(X))
    seconds = time.perf_counter() - start
    write_map(output, *with_all_rows(table, Y))
    if arguments.plot:
        plot_map(arguments.plot, Y, table, f"{len(Y):,} new points", None)
    console.say(f"{type(model).__name__}: placed {len(Y):,} points in {seconds:.2f} s")
