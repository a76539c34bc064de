"""The commands embed and transform with --scheduler, which read and write Parquet folders."""

import os
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import distributed, quality
from .._base import Embedder, effective_metric
from .._dask.landmark_fit import landmark_rows
from .._dask.tasks import for_one_core
from .._io.options import Options
from .._methods import AUTO_LARGE, METHODS, methods_that_are
from .._preparation import Preparation
from .._runtime.extras import require
from .._runtime.messages import option
from .._saving.archive import write_archive
from .._types import Parameters
from . import steps
from .cluster_files import Folder, lazy_features, write_folder
from .console import Console
from .destinations import check_paths

_LOCAL_ONLY = (
    "plot",
    "distances",
    "similarities",
    "symmetrize",
    "standardize",
    "pca",
    "weights",
    "transpose",
    "drop_incomplete",
)


def _check(arguments: Namespace) -> None:
    for name in _LOCAL_ONLY:
        if getattr(arguments, name, None):
            raise ValueError(f"{option(name)} does not work with --scheduler.")
    if not arguments.output:
        raise ValueError("--scheduler needs -o, a new folder for the Parquet files of the map.")
    output = Path(arguments.output)
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise ValueError(f"{output} exists and is not an empty folder. Choose a new name.")
    if not os.access(output.resolve().parent, os.W_OK):
        raise ValueError(
            f"Cannot write {output}: the folder {output.parent} does not exist or is read-only."
        )
    if not Path(arguments.input).exists():
        raise ValueError(f"{arguments.input}: No such file or directory.")


def _connect(address: str) -> Any:
    try:
        client = require("distributed", "dask").Client(address, timeout=15)
    except OSError:
        raise ValueError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'."
        ) from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise ValueError(
            f"The scheduler has no workers. Start some with 'dask worker {address}'."
        ) from None
    return client


def _open_folder(path: str, options: Options, console: Console) -> Folder:
    if options.categories:
        raise ValueError("The metric gower does not work with --scheduler.")
    folder = Folder(path, options)
    console.say(folder.describe())
    return folder


def embed_folder(arguments: Namespace, params: Parameters, console: Console) -> None:
    _check(arguments)
    check_paths([arguments.input], model=arguments.save, folder=arguments.output)
    method: Any = AUTO_LARGE if arguments.method == "auto" else arguments.method
    if not METHODS[method].distributed:
        raise ValueError(
            f"--scheduler works with -m {' or -m '.join(methods_that_are('distributed'))}. "
            "For others, fit a sample with --save, then use 'transform --scheduler'."
        )
    with _connect(arguments.scheduler):
        start = time.perf_counter()
        folder = _open_folder(arguments.input, steps.reading_options(arguments), console)
        model = distributed.fit(
            lazy_features(folder), method, 2 if arguments.dim is None else arguments.dim, **params
        )
        write_folder(arguments.output, folder, model, None)
        seconds = time.perf_counter() - start
    if arguments.save:
        names = folder.feature_names
        if not folder.columns.vectors.keys() & set(folder.roles.features):
            model.feature_names_in_ = np.array(names, object)
        write_archive(arguments.save, model, None, {"columns": names, "label": arguments.label})
    landmarks = landmark_rows(model)
    places = for_one_core(model).transform(landmarks)
    error = quality.relative_error(landmarks, places, **effective_metric(model))
    console.say(
        f"{method}: mapped on the cluster in {seconds:.2f} s, relative error {error:.5f} on the "
        "landmarks"
    )


def transform_folder(
    arguments: Namespace,
    model: Embedder,
    preparation: Preparation | None,
    recipe: dict[str, Any],
    console: Console,
) -> None:
    _check(arguments)
    check_paths([arguments.model, arguments.input], folder=arguments.output)
    if recipe.get("top_similarity") is not None:
        raise ValueError("A model fitted on similarities does not work with --scheduler.")
    with _connect(arguments.scheduler):
        start = time.perf_counter()
        options = steps.training_options(arguments, model, preparation, recipe)
        folder = _open_folder(arguments.input, options, console)
        write_folder(arguments.output, folder, model, preparation)
    console.say(
        f"{type(model).__name__}: placed on the cluster in {time.perf_counter() - start:.2f} s"
    )
