"""embed and transform with --scheduler: a folder of Parquet files in, and one out."""

import os
import shutil
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import distributed, quality
from .._base import effective_metric
from .._core.destination import draft_beside
from .._core.extras import require
from .._files.columns import abridge
from .._files.features import frame_roles
from .._files.options import Options
from .._files.writer import axis_names, carried_name
from .._methods import AUTO_LARGE, METHODS, methods_that_are
from .._saving.archive import write_archive
from .._scaling.sampling import landmark_rows
from .._tasks import for_one_core, place_block
from . import steps
from .console import Console

_LOCAL_ONLY = ("plot", "distances", "similarities", "symmetrize", "standardize", "pca", "weights")


def _check(arguments: Namespace) -> None:
    for name in _LOCAL_ONLY:
        if getattr(arguments, name, None):
            raise ValueError(f"--{name} does not work with --scheduler.")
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


def _open_folder(path: str, options: Options, console: Console) -> tuple[Any, list[str], list[str]]:
    """The frame, its feature columns and the columns to carry along."""
    frame = require("dask.dataframe", "dask").read_parquet(str(Path(path).resolve()))
    if not frame.columns.size:
        raise ValueError(f"{path} holds no Parquet files.")
    roles = frame_roles(frame.head(200), options)[1]
    features, carried = ([frame.columns[c] for c in columns] for columns in roles[:2])
    console.say(
        f"Reading {frame.npartitions} partitions, with {len(features)} columns: {abridge(features)}"
    )
    return frame, features, carried


def _map_partition(
    part: pd.DataFrame, model: Any, preparation: Any, features: list[str], carried: list[str]
) -> pd.DataFrame:
    X = part[features].to_numpy()
    Y = place_block(X if preparation is None or not len(X) else preparation.transform(X), model)
    return (
        part[carried].rename(columns=carried_name).assign(**dict(zip(axis_names(Y.shape[1]), Y.T)))
    )


def _rename_folder(draft: Path, target: Path) -> None:
    try:
        if target.exists():  # Windows will not replace even an empty folder
            target.rmdir()
        os.replace(draft, target)
    except OSError as error:
        raise ValueError(
            f"Cannot write {target}: {error.strerror}. The finished map is in {draft}; rename that."
        ) from None


def _write_folder(
    path: str, frame: Any, model: Any, preparation: Any, features: list[str], carried: list[str]
) -> None:
    """The folder gets its name only once every partition is in it."""
    model = for_one_core(model)
    target = Path(path).resolve()
    empty = _map_partition(frame._meta, model, None, features, carried)  # noqa: SLF001
    shipped = require("dask", "dask").delayed(model, traverse=False)
    mapped = frame.map_partitions(
        _map_partition, shipped, preparation, features, carried, meta=empty
    )
    draft = draft_beside(target)
    digits = len(str(frame.npartitions))
    try:
        # Padded numbers keep the files in row order for readers that sort by name.
        mapped.to_parquet(
            str(draft),
            write_index=frame.index.name is not None,
            name_function=lambda i: f"part.{i:0{digits}}.parquet",
        )
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    _rename_folder(draft, target)


def embed_folder(arguments: Namespace, params: dict[str, Any], console: Console) -> None:
    _check(arguments)
    steps.check_paths([arguments.input, arguments.output], model=arguments.save)
    method: Any = AUTO_LARGE if arguments.method == "auto" else arguments.method
    if not METHODS[method].distributed:
        raise ValueError(
            f"--scheduler works with -m {' or -m '.join(methods_that_are('distributed'))}. "
            "For others, fit a sample with --save, then use 'transform --scheduler'."
        )
    with _connect(arguments.scheduler):
        start = time.perf_counter()
        frame, features, carried = _open_folder(
            arguments.input,
            Options(arguments.columns, arguments.ignore, arguments.label, arguments.color),
            console,
        )
        model = distributed.fit(
            frame[features], method, 2 if arguments.dim is None else arguments.dim, **params
        )
        _write_folder(arguments.output, frame, model, None, features, carried)
        seconds = time.perf_counter() - start
    if arguments.save:
        write_archive(arguments.save, model, None, {"columns": features, "label": arguments.label})
    basis = landmark_rows(model)
    places = for_one_core(model).transform(basis)
    error = quality.relative_error(basis, places, **effective_metric(model))
    console.say(
        f"{method}: mapped on the cluster in {seconds:.2f} s, relative error {error:.5f} on the "
        "basis"
    )


def transform_folder(
    arguments: Namespace, model: Any, preparation: Any, recipe: dict[str, Any], console: Console
) -> None:
    _check(arguments)
    if recipe.get("top_similarity") is not None:
        raise ValueError("A model fitted on similarities does not work with --scheduler.")
    with _connect(arguments.scheduler):
        start = time.perf_counter()
        frame, *columns = _open_folder(
            arguments.input, steps.training_options(arguments, model, recipe), console
        )
        _write_folder(arguments.output, frame, model, preparation, *columns)
    console.say(
        f"{type(model).__name__}: placed on the cluster in {time.perf_counter() - start:.2f} s"
    )
