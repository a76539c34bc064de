"""The command `fastembed demo`."""

import time
from argparse import Namespace
from pathlib import Path

import numpy as np
from sklearn.datasets import load_sample_images

from .. import quality
from .._runtime.destination import print_lines
from .._scaling.relative import RelativeMDS
from .._types import Array
from .._validation import parameters
from . import pictures
from .console import Console
from .destinations import check_paths

_SIDE = 4


def colour_patches(count: int) -> Array:
    """Return (count, 4, 4, 3) patches of scikit-learn's two photographs and their mirror images."""
    photographs = [
        side for image in load_sample_images().images for side in (image, image[:, ::-1])
    ]
    windows = [
        np.lib.stride_tricks.sliding_window_view(image, (_SIDE, _SIDE, 3)) for image in photographs
    ]
    patches = np.concatenate([window.reshape(-1, _SIDE, _SIDE, 3) for window in windows])
    parameters.whole("--points", count, 10, len(patches))
    return patches[np.sort(np.random.default_rng(0).permutation(len(patches))[:count])]


def run(arguments: Namespace, console: Console) -> None:
    page = str(Path(arguments.output).with_suffix(".html"))
    picture = arguments.output
    if pictures.is_page(picture):
        page, picture = picture, str(Path(picture).with_suffix(".png"))
    for path in (picture, page):
        check_paths([], picture=path)
    from .. import plot

    patches = colour_patches(arguments.points)
    X = patches.reshape(len(patches), -1)
    n = len(patches)
    console.say(
        f"Mapping {n:,} patches of {_SIDE} x {_SIDE} pixels ({X.shape[1]} numbers each) from two "
        "photographs."
    )
    start = time.perf_counter()
    Y = RelativeMDS(
        random_state=0, n_jobs=arguments.jobs, verbose=int(console.shows_progress)
    ).fit_transform(X)
    seconds = time.perf_counter() - start
    error = quality.relative_error(X, Y, sample=500_000, n_jobs=arguments.jobs)
    figure = pictures.new_figure(10, 6)
    ax = figure.add_subplot(facecolor="#3b2a6b")  # Neither photograph has this colour.
    colours = patches.reshape(n, -1, 3).mean(axis=1, dtype=np.float32) / 255
    title = f"{n:,} patches of two photographs, each in its own colour"
    plot.embedding(Y, color=colours, title=title, ax=ax)
    pictures.save_figure(figure, picture)
    plot.interactive(Y, color=colours, data=X, title=title, n_jobs=arguments.jobs).save(page)
    compiling = " (compiling included)" if console.compiling else ""
    print_lines(
        f"relative: {n:,} points in {seconds:.2f} s{compiling}, relative error {error:.4f}",
        f"Picture: {Path(picture).resolve()}",
        f"Page: {Path(page).resolve()}",
    )
