"""fastembed embed"""

import re
import time
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from scipy import sparse

from .. import _methods, quality
from .._base import SQUARE_FEATURES
from .._core.table import Table
from .._files.matrix_rows import match_columns
from .._files.reader import read
from .._files.writer import write_map
from .._saving.archive import write_archive
from . import steps
from .arguments import METHOD_OPTIONS
from .console import Console

_KEEP_DISTANCES = ("classical", "mds", "sammon", "landmark", "relative", "neuroscale", "pca")


def method_parameters(arguments: Namespace) -> dict[str, Any]:
    names = [parameter for parameter, _, _ in METHOD_OPTIONS.values()] + ["periodic"]
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    distances = arguments.distances or arguments.similarities or arguments.symmetrize
    return (
        {"random_state": arguments.seed, "n_jobs": arguments.jobs}
        | steps.metric_options(arguments, distances)
        | given
        | dict(arguments.set)
    )


def _build(method: str, dim: int | None, rows: int, params: dict[str, Any]) -> Any:
    try:
        return _methods.build(method, dim, rows, params)
    except _methods.UnknownParameter as error:
        flags = {parameter: flag for flag, (parameter, _, _) in METHOD_OPTIONS.items()}
        if error.name not in flags:
            raise
        raise ValueError(
            f"{flags[error.name]} does not apply to -m {method}. See 'fastembed embed --help'."
        ) from None


def _read_weights(path: str, table: Table) -> Any:
    weights = read(path, symmetrize=True)
    values, own, wanted = np.nan_to_num(weights.values), weights.labels, table.labels
    if own and wanted and len(own) == len(wanted):
        return match_columns(match_columns(values, wanted, own).T, wanted, own)
    return values


def describe_error(method: str, model: Any, X: Any) -> str:
    """The method's own loss where it has one, and otherwise a score of what it tries to keep."""
    Y, (metric, params) = model.embedding_, model._metric()
    options = {"metric": metric, "metric_params": params, "n_jobs": model.n_jobs}
    if hasattr(model, "stress1_") and model._model != "absolute":
        return f"error (Stress-1) {model.stress1_:.5f}"
    if hasattr(model, "relative_error_"):
        return f"relative error {model.relative_error_:.5f}"
    if hasattr(model, "kl_divergence_"):
        return f"error (KL divergence) {model.kl_divergence_:.4f}"
    if metric == "precomputed" and sparse.issparse(X):
        return "no error score for a sparse graph"
    if method not in _KEEP_DISTANCES and len(Y) > 2:
        k = min(10, (len(Y) - 1) // 2)
        score = quality.neighbor_overlap(X, Y, n_neighbors=k, sample=1000, **options)
        return (
            f"neighbour error {1 - score:.3f} (the share of each row's {k} nearest that moved away)"
        )
    error = quality.relative_error(
        X, Y, sample=50_000_000 if len(Y) <= 3000 else 500_000, **options
    )
    sammon = f", Sammon stress {model.stress_:.5f}" if method == "sammon" else ""
    return (
        f"relative error {error:.5f}"
        + (f" (sampled, +-{error.standard_error:.5f})" if error.standard_error else "")
        + sammon
    )


def run(arguments: Namespace, console: Console) -> None:
    params = method_parameters(arguments)
    if arguments.scheduler:
        from .cluster import embed_folder

        return embed_folder(arguments, params, console)
    output = None if arguments.output == "-" else arguments.output
    steps.check_paths([arguments.input, arguments.weights], output, arguments.plot, arguments.save)
    table = steps.read_input(arguments, console)
    extras = {"weights": _read_weights(arguments.weights, table)} if arguments.weights else {}
    if arguments.method == "lda" and table.text:
        extras["y"] = (
            table.text[table.color] if arguments.label is None and table.color else table.labels
        )
    preparation, X = steps.prepare(arguments, table)
    method = _methods.resolve(arguments.method, X, params | extras)
    model = _build(
        method, arguments.dim, X.shape[0], params | {"verbose": int(console.shows_progress)}
    )
    warnings.filterwarnings("ignore", re.escape(SQUARE_FEATURES))  # the reader has said so
    start = time.perf_counter()
    Y = _methods.fit(model, X, extras).embedding_
    seconds = time.perf_counter() - start
    write_map(output, Y, table.text)
    if arguments.save:
        recipe = {
            "columns": table.columns,
            "labels": table.labels if table.distances else None,
            "label": arguments.label,
            "top_similarity": table._top_similarity,
        }
        write_archive(arguments.save, model, preparation, recipe)
    if arguments.plot:
        steps.plot_map(arguments.plot, Y, table, f"{method}, {len(Y):,} points")
    if not console.quiet:
        stopped = (
            "; stopped at --max-iter"
            if getattr(model, "stop_reason_", "") == "max_iter"
            and method in (*_KEEP_DISTANCES, "nmds")
            else ""
        )
        console.say(
            f"{method}: {len(Y):,} points to {Y.shape[1]}-D in {seconds:.2f} s, "
            f"{describe_error(method, model, X)}{stopped}"
        )
