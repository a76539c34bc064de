"""Initial maps for the iterative methods. Those for stress are in the problem's unit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from fastembed_kernels import geodesics
from fastembed_kernels._machine import run_blocks

from .._solvers.classical_axes import (
    classical_scaling,
    has_principal_axes,
    principal_axes,
    principal_components,
)
from .._solvers.jitter import separate
from .._solvers.new_rows import Mapper
from .._solvers.problem import Problem, pair_graph
from .._spaces.samples import every_nth, sample_rows
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .._validation.inputs import block_width, stream_blocks
from .placement import LandmarkMap

StressInit = Literal["classical_mds", "classical", "pca", "random"]

_TOLERANCE = 1e-6  # An initialisation needs no exact eigenvectors.
_ROUGH_LANDMARKS = 128  # Shortest paths from so many rows stand in for missing distances.
_LANDMARKS = 500
_UNFOLDING_NEIGHBORS = 12
_PCA_ROWS = 10_000
_FEW_COLUMNS = 128  # Up to so many columns, PCA of all rows is as fast as landmark MDS.


def landmark_mds(among: Array, d: int, unit: float = 1.0) -> LandmarkMap:
    """Return the classical map of the landmarks, from which other rows can be triangulated.

    `among` holds the landmarks' distances in multiples of `unit`, square or condensed.
    """
    spectrum = classical_scaling(among, d, tolerance=_TOLERANCE)
    return LandmarkMap(spectrum.points, unit, spectrum.mean_squares, None)


def _from_paths(problem: Problem, d: int) -> Array:
    """Return landmark MDS in which each missing distance is the shortest path along known ones."""
    assert problem.weights is not None
    # Adding sparse matrices would drop distances of 0, so they are raised to a tiny value.
    upper = pair_graph(problem.n, problem.weights > 0, np.maximum(problem.delta, 1e-30))
    graph = upper + upper.T
    landmarks = np.unique(np.linspace(0, problem.n - 1, _ROUGH_LANDMARKS).round().astype(int))
    lengths = geodesics(graph.indptr, graph.indices, graph.data, landmarks)
    known = graph[landmarks].toarray()
    lengths = np.where(known > 0, known, lengths)
    return landmark_mds(lengths[:, landmarks], d).distance_mapper()(lengths.T)[0]


def unfolded_init(problem: Problem, d: int) -> Array | None:
    """Return Isomap's map, or None if the graph of neighbours is not connected.

    A dissimilarity that saturates, as Bray-Curtis does, makes classical scaling fold a long
    gradient into a horseshoe. Paths along short distances undo that (Williamson, 1978).
    """
    n = problem.n
    if n <= 2 * _UNFOLDING_NEIGHBORS:
        return None
    square = squareform(problem.delta)
    reach = np.partition(square, _UNFOLDING_NEIGHBORS, axis=1)[:, _UNFOLDING_NEIGHBORS]
    is_short = squareform(square <= np.maximum.outer(reach, reach), checks=False)
    if connected_components(pair_graph(n, is_short, is_short), directed=False)[0] > 1:
        return None
    return _from_paths(Problem(n, problem.delta, problem.unit, is_short), d)


def classical_init(space: Space, problem: Problem, d: int) -> Array:
    if problem.has_missing():
        return _from_paths(problem, d)
    if has_principal_axes(space):
        return principal_axes(space, d, problem.unit)[0].points
    return classical_scaling(problem.delta, d, tolerance=_TOLERANCE).points


def triangulated(space: Space, landmarks: Array, rows: Array, d: int) -> Array:
    """Return landmark MDS of some rows, at an arbitrary scale."""
    among = space.subset(landmarks)
    unit = among.unit()
    mapper = landmark_mds(among.condensed(unit), d, unit).mapper(among)
    blocks = stream_blocks(len(rows), max(among.n, block_width(space.width)))
    return np.vstack(run_blocks(lambda a, b: mapper(space.take(rows[a:b])), blocks)) / unit


def leading_axes(space: Space, d: int, rng: np.random.Generator) -> Array:
    """Return classical scaling in linear time, at an arbitrary scale, by PCA or by landmark MDS."""
    if has_principal_axes(space) and space.width <= _FEW_COLUMNS:
        return principal_axes(space, d, space.unit())[0].points
    return triangulated(
        space, sample_rows(space.n, max(_LANDMARKS, 2 * d), rng), np.arange(space.n), d
    )


def axes_from_sample(sample: Space, d: int, rng: np.random.Generator) -> Callable[[], Mapper]:
    """Return a factory of functions from any rows to the leading axes of a sample of the rows.

    The factory is small and can be pickled, unlike the functions that it makes.
    """
    some = sample.subset(sample_rows(sample.n, _PCA_ROWS, rng))
    if has_principal_axes(some):
        return principal_components(some, d, some.unit())[0].mapper
    among = sample.subset(sample_rows(sample.n, max(_LANDMARKS, 2 * d), rng))
    unit = among.unit()
    return partial(landmark_mds(among.condensed(unit), d, unit).mapper, among)


def initial_maps(
    space: Space,
    problem: Problem,
    init: str | ArrayLike | None,
    d: int,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Yield `count` initial maps: the one that `init` names or gives, and then random ones."""
    if not isinstance(init, str):
        initial = parameters.given_init(init, problem.n, d)
        yield separate((initial - initial.mean(axis=0)) / problem.unit, problem)
        count -= 1
    elif parameters.one_of("init", init, get_args(StressInit)) != "random":
        yield separate(classical_init(space, problem, d), problem)
        count -= 1
    spread = float(every_nth(problem.delta, 4096).max()) / 4 if count else 0
    for _ in range(count):
        initial = rng.standard_normal((problem.n, d)) * spread
        yield initial - initial.mean(axis=0)
