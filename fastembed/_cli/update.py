"""The command `fastembed update`."""

import os
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import effective_metric, for_unnamed_rows
from .._io.reader import naming
from .._io.text.matrix_rows import match_columns
from .._io.writer import write_map
from .._methods import methods_that_are
from .._neighbor_embedding.refitting import RefittingEmbedder, require_updatable
from .._saving.archive import read_archive, write_archive
from .._spaces.distances import is_precomputed
from .._table import Table, with_all_rows, with_text
from .._types import Array
from .._validation import parameters
from . import steps
from .console import Console
from .destinations import check_paths
from .pictures import plot_map

_ORIGIN = "rows"  # This column of a picture tells the old rows from the new.


def _after_old_rows(text: dict[str, Array], old: int, labels: list[str] | None) -> dict[str, Array]:
    """Return the new rows' text below that of the old, of which a model keeps at most labels."""
    whole: dict[str, Array] = {}
    for name, column in text.items():
        before = labels if labels and not whole else [""] * old
        whole[name] = np.array([*before, *map(str, column)], object)
    return whole


def _draw(path: str, Y: Array, table: Table, old: int, labels: list[str] | None) -> None:
    text = _after_old_rows(table.text, old, labels)
    text.setdefault(_ORIGIN, np.repeat(np.array(["old", "new"], object), [old, len(Y) - old]))
    shown = with_text(table, text, _ORIGIN)
    plot_map(path, Y, shown, f"{old:,} old and {len(Y) - old:,} new points", None)


def _updated(model: Any, X: Any, arguments: Namespace, console: Console) -> Any:
    """Return the grown model, with its own settings and column names in place of this run's."""
    settings = {"n_jobs": arguments.jobs, "verbose": int(console.shows_progress)}
    grown = for_unnamed_rows(model, **settings).update(X, stability=arguments.stability)
    grown.set_params(n_jobs=model.n_jobs, verbose=model.verbose)
    if hasattr(model, "feature_names_in_") and grown.n_features_in_ == model.n_features_in_:
        grown.feature_names_in_ = model.feature_names_in_
    return grown


def run(arguments: Namespace, console: Console) -> None:
    parameters.real("--stability", arguments.stability, 0, 1)
    # Windows cannot replace a file that is mapped.
    model, preparation, recipe = read_archive(arguments.model, mmap=os.name != "nt")
    if not isinstance(model, RefittingEmbedder):
        raise ValueError(
            f"{arguments.model} holds a model of {type(model).__name__}, and only those of "
            f"{', '.join(methods_that_are('growing'))} can be updated. Use 'fastembed transform'."
        )
    require_updatable(model)
    output = None if arguments.output == "-" else arguments.output
    destination = arguments.save or arguments.model
    check_paths([arguments.model], output, arguments.plot)
    check_paths([arguments.input], output, arguments.plot, destination)
    options = steps.training_options(arguments, model, preparation, recipe)
    labels = None
    if has_pairs := is_precomputed(effective_metric(model)["metric"]):
        labels = list(options.trained_on or ()) or None
        options = replace(options, trained_on=None, trained_width=None, any_units=True)
    table, X = steps.read_new_rows(arguments.input, options, preparation, recipe, console)
    if has_pairs:
        known = set(labels or ())
        added = table.labels or [name for name in table.columns or () if name not in known]
        all_labels = labels + added if labels and len(added) == X.shape[0] else None
        if all_labels and table.columns and len(table.columns) == len(all_labels):
            with naming(arguments.input):
                X = match_columns(X, all_labels, table.columns)
        recipe = recipe | {"labels": all_labels}
    start = time.perf_counter()
    grown = _updated(model, X, arguments, console)
    seconds = time.perf_counter() - start
    before, Y = model.embedding_, grown.embedding_
    old = len(before)
    new, text = with_all_rows(table, Y[old:])
    write_map(output, np.vstack([Y[:old], new]), _after_old_rows(text, old, labels))
    if arguments.plot:
        _draw(arguments.plot, Y, table, old, labels)
    # The model is written last. After any failure, the command can then simply be run again.
    write_archive(destination, grown, preparation, recipe)
    move = np.linalg.norm(Y[:old] - before, axis=1).mean() / (np.sqrt(before.var(0).sum()) or 1.0)
    console.say(
        f"{type(model).__name__}: added {len(Y) - old:,} points to {old:,} in {seconds:.2f} s; the "
        f"old ones moved by {move:.1%} of the map's radius. Model: {destination}"
    )
