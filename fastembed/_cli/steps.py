"""Steps that several commands share."""

from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import BIT_METRICS, TAKE_MISSING, standard_name

from .._base import Embedder, effective_metric
from .._embed import UnknownParameter, build
from .._io.options import Options
from .._io.problems import abridge
from .._io.reader import read_file
from .._methods import OPTIONS
from .._preparation import Preparation
from .._runtime.messages import warn
from .._runtime.running import progress, stage
from .._table import Table, top_similarity_of
from .._types import Matrix, Parameters
from .console import Console

_FREE_OF_UNITS = (*BIT_METRICS, "canberra", "gower", "mahalanobis", "seuclidean")
# Centring the columns changes none of these distances.
_SHIFT_INVARIANT = (
    None,
    "chebyshev",
    "cityblock",
    "euclidean",
    "mahalanobis",
    "minkowski",
    "nan_euclidean",
    "seuclidean",
    "sqeuclidean",
)


def _given_metric(arguments: Namespace) -> Any:
    given = dict(getattr(arguments, "set", ())).get("metric")
    return given or getattr(arguments, "metric", None)


def reading_options(arguments: Namespace, metric: Any = None) -> Options:
    """Return the reading options that follow from the flags and from the metric."""
    names = (field.name for field in fields(Options))
    flags = {name: getattr(arguments, name) for name in names if hasattr(arguments, name)}
    name = standard_name(metric or _given_metric(arguments))
    return Options(
        **flags,
        missing=name in TAKE_MISSING,
        categories=name == "gower",
        on_disk=True,
        any_units=getattr(arguments, "standardize", False) or name in _FREE_OF_UNITS,
    )


def training_options(
    arguments: Namespace, model: Embedder, preparation: Preparation | None, recipe: dict[str, Any]
) -> Options:
    """Return the options that read new rows as the training rows were read."""
    wanted = (
        recipe.get("columns")
        or recipe.get("labels")
        or list(getattr(model, "feature_names_in_", ()))
    )
    return replace(
        reading_options(arguments, effective_metric(model)["metric"]),
        trained_on=wanted or None,
        trained_label=recipe.get("label"),
        trained_width=(preparation or model).n_features_in_,
        trained_first_index=recipe.get("first_index"),
    )


def read_input(arguments: Namespace, console: Console) -> Table:
    with stage(console.shows_progress, "reading"):
        table = read_file(arguments.input, reading_options(arguments))
    return announce(table, console)


def columns_used(table: Table) -> str:
    width = table.values.shape[1]
    used = f": {abridge(table.columns)}" if table.columns else ""
    carried = f"; carried along: {abridge(list(table.text))}" if table.text else ""
    return f"{width:,} {'column' if width == 1 else 'columns'}{used}{carried}"


def announce(table: Table, console: Console) -> Table:
    for note in table.notes:
        warn(note)
    if not table.distances:
        console.say(f"Read {table.values.shape[0]:,} rows and used {columns_used(table)}")
    elif (top := top_similarity_of(table)) is not None:
        console.say(f"Each distance is {top:g} minus the similarity")
    return table


def metric_options(arguments: Namespace, distances: bool) -> dict[str, Any]:
    if distances:
        if arguments.metric or arguments.p or arguments.standardize or arguments.pca is not None:
            raise ValueError(
                "--metric, --p, --standardize and --pca apply to features, not to a distance "
                "matrix."
            )
        return {"metric": "precomputed"}
    if str(arguments.metric).lower() == "gower" and (arguments.standardize or arguments.pca):
        raise ValueError(
            "--metric gower scales each column itself. Leave out --standardize and --pca."
        )
    if arguments.p is not None:
        return {"metric": arguments.metric or "minkowski", "metric_params": {"p": arguments.p}}
    return {"metric": arguments.metric} if arguments.metric else {}


def build_model(method: str, dim: int | None, rows: int, params: Parameters) -> Embedder:
    try:
        return build(method, dim, rows, params)
    except UnknownParameter as error:
        flags = {option.parameter: option.flag for option in OPTIONS}
        if error.name not in flags:
            raise
        raise ValueError(
            f"{flags[error.name]} does not apply to -m {method}. See 'fastembed embed --help'."
        ) from None


def prepared(preparation: Preparation, table: Table, console: Console) -> Matrix:
    with progress(console.shows_progress, "preparing", table.values.shape[0], "row") as advance:
        return preparation.streamed(table.values, advance)


def read_new_rows(
    path: str,
    options: Options,
    preparation: Preparation | None,
    recipe: dict[str, Any],
    console: Console,
) -> tuple[Table, Matrix]:
    """Return a file's table, and its rows in the form that a saved model takes."""
    table = announce(read_file(path, options), console)
    X = table.values if preparation is None else prepared(preparation, table, console)
    if recipe.get("top_similarity") is not None:
        X = np.maximum(recipe["top_similarity"] - X, 0)
    return table, X


def prepare(arguments: Namespace, table: Table, console: Console) -> tuple[Preparation | None, Any]:
    if not arguments.standardize and arguments.pca is None:
        return None, table.values
    metric = standard_name(_given_metric(arguments))
    if sparse.issparse(table.values) and arguments.pca is None and metric not in _SHIFT_INVARIANT:
        warn(
            "--standardize scales the columns of a sparse matrix, but they are not centred, which "
            f"would make it dense. So its {metric} distances differ from those of the same table "
            "in a dense file. Add --pca to centre it."
        )
    with stage(console.shows_progress, "finding the columns' scales and axes"):
        preparation = Preparation(arguments.standardize, arguments.pca).fit(table.values)
    return preparation, prepared(preparation, table, console)
