"""The steps of `embed` and `transform` on a Dask cluster."""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from fastembed_kernels._machine import thread_count

from ... import quality
from ..._base import Embedder, effective_metric, own_loss
from ..._dask.fitting import Fitted, fit_collection
from ..._dask.landmark_fit import landmark_rows
from ..._dask.placing import for_one_core, lazy_places
from ..._dask.preparation import fit_preparation, prepared
from ..._dask.scheduling import DaskArray, computed, persisted_array
from ..._io.options import Options
from ..._io.writer import write_map
from ..._methods import AUTO_LARGE, METHODS, methods_that_are
from ..._preparation import Preparation
from ..._runtime.messages import option, warn
from ..._runtime.running import stage
from ..._saving.archive import write_archive
from ..._table import with_text
from ..._types import Parameters
from .. import steps
from ..console import Console
from ..destinations import check_paths
from ..pictures import plot_map
from ..summary import neighbor_error_on
from .connection import LOCAL, connected
from .folder import check_folder, write_folder
from .inputs import Input, open_input

_ONE_MACHINE_ONLY = (
    "distances",
    "similarities",
    "symmetrize",
    "weights",
    "transpose",
    "drop_incomplete",
)
_SINGLE_FILES = (".csv", ".tsv", ".txt", ".npy")  # Any other output is a folder of Parquet files.


def _is_folder(output: str | None) -> bool:
    return output not in (None, "-") and Path(str(output)).suffix.lower() not in _SINGLE_FILES


def _check(arguments: Namespace, inputs: list[str | None], model: str | None = None) -> None:
    for name in _ONE_MACHINE_ONLY:
        if getattr(arguments, name, None):
            raise ValueError(f"{option(name)} does not work with --scheduler.")
    if not Path(arguments.input).exists():
        raise ValueError(f"{arguments.input}: No such file or directory.")
    output = None if arguments.output == "-" else arguments.output
    if _is_folder(output):
        check_folder(arguments.output)
        check_paths(inputs, None, arguments.plot, model, folder=output)
    else:
        check_paths(inputs, output, arguments.plot, model)


def _open(path: str, options: Options, console: Console) -> Input:
    source = open_input(path, options)
    for note in source.notes(options.any_units):
        warn(note)
    used = steps.columns_used(source.head)
    console.say(f"Reading {sum(source.sizes):,} rows in {len(source.sizes):,} part(s), with {used}")
    return source


def _write(
    arguments: Namespace, source: Input, places: DaskArray, title: str, console: Console
) -> None:
    """Write and draw the map. Its rows are fetched only for a single file or a picture."""
    verbose, output = int(console.shows_progress), arguments.output
    if _is_folder(output):
        if arguments.plot:
            places = persisted_array(places, "placing", verbose)
        write_folder(output, source, places, verbose)
        if not arguments.plot:
            return
    Y = np.concatenate(computed(places.to_delayed().ravel(), "collecting the map", verbose))
    table = with_text(source.head, source.text())
    if not _is_folder(output):
        write_map(None if output == "-" else output, Y, table.text)
    if arguments.plot:
        with stage(verbose, "drawing"):
            plot_map(arguments.plot, Y, table, title, None)


def _score(fitted: Fitted) -> str:
    model: Any = fitted.model
    if fitted.embedding is not None and fitted.validation is not None:
        return neighbor_error_on(fitted.validation, fitted.embedding)
    if (loss := own_loss(model)) is not None:
        return f"error ({loss.name}) {loss.value:.5f}"
    landmarks = landmark_rows(model)
    places = for_one_core(model).transform(landmarks)
    error = quality.relative_error(landmarks, places, **effective_metric(model))
    return f"relative error {error:.5f} on the landmarks"


def _save(
    arguments: Namespace,
    source: Input,
    model: Embedder,
    preparation: Preparation | None,
    console: Console,
) -> None:
    names = source.head.columns
    if source.has_plain_columns and preparation is None:
        model.feature_names_in_ = np.array(names, object)
    write_archive(arguments.save, model, preparation, {"columns": names, "label": arguments.label})
    kept, n = len(model.embedding_), sum(source.sizes)
    if hasattr(model, "sample_indices_") and kept < n:
        console.say(f"The saved model places new rows among a sample of {kept:,} of the {n:,} rows")


def embed_on_cluster(arguments: Namespace, params: Parameters, console: Console) -> None:
    _check(arguments, [arguments.input], arguments.save)
    method = AUTO_LARGE if arguments.method == "auto" else arguments.method
    if not METHODS[method].distributed:
        raise ValueError(
            f"--scheduler works with -m {', '.join(methods_that_are('distributed'))}. For other "
            "methods, fit a sample with --save, then use 'transform --scheduler'."
        )
    verbose = int(console.shows_progress)
    params = params | {"verbose": verbose}
    if arguments.scheduler == LOCAL:  # The worker that optimises the map gets the idle ones' cores.
        params["n_jobs"] = thread_count()
    dim = 2 if arguments.dim is None else arguments.dim
    steps.build_model(method, dim, 0, params)  # This names a flag that the method does not take.
    source = _open(arguments.input, steps.reading_options(arguments), console)
    with connected(arguments.scheduler):
        start = time.perf_counter()
        X, preparation = source.features(), None
        if arguments.standardize or arguments.pca is not None:
            preparation = Preparation(arguments.standardize, arguments.pca)
            X = prepared(fit_preparation(preparation, X, verbose), X)
            if arguments.pca is not None:  # The fit reads the rows several times.
                X = persisted_array(X, "preparing", verbose)
        read = source.random_access() if preparation is None else None
        fitted = fit_collection(X, method, dim, params, read)
        if arguments.save:
            fitted.model.n_jobs = arguments.jobs
            _save(arguments, source, fitted.model, preparation, console)
        _write(arguments, source, fitted.places(), f"{method}, {len(X):,} points", console)
        seconds = time.perf_counter() - start
    if not console.quiet:
        console.say(f"{method}: mapped on the cluster in {seconds:.2f} s, {_score(fitted)}")


def transform_on_cluster(
    arguments: Namespace,
    model: Embedder,
    preparation: Preparation | None,
    recipe: dict[str, Any],
    console: Console,
) -> None:
    _check(arguments, [arguments.model, arguments.input])
    if recipe.get("top_similarity") is not None:
        raise ValueError("A model fitted on similarities does not work with --scheduler.")
    options = steps.training_options(arguments, model, preparation, recipe)
    source = _open(arguments.input, options, console)
    with connected(arguments.scheduler):
        start = time.perf_counter()
        X = source.features() if preparation is None else prepared(preparation, source.features())
        _write(arguments, source, lazy_places(model, X), f"{len(X):,} new points", console)
        seconds = time.perf_counter() - start
    console.say(f"{type(model).__name__}: placed on the cluster in {seconds:.2f} s")
