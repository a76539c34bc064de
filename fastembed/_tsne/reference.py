"""The map of the distances to which hybrid t-SNE ties its own."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastembed_kernels import geodesics
from fastembed_kernels._machine import run_blocks

from .._landmarks.relative import MANY_LANDMARKS, USUAL_LANDMARKS, fit_relative, landmarks_of
from .._landmarks.scaling import stress_map
from .._landmarks.selection import draw_pool
from .._neighbor_embedding.pins import turned
from .._solvers.new_rows import Mapper
from .._spaces.precomputed import GraphSpace
from .._spaces.samples import every_nth, sample_rows
from .._spaces.space import Space
from .._types import Array
from .._validation.inputs import block_width, stream_blocks
from .._validation.shortcuts import Shortcuts

_MANY_LANDMARKS_FROM = 40_000  # With fewer rows, their map would take as long as t-SNE itself.
_GRAPH_LANDMARKS = 128  # Each holds its distance to every row.
# The components of a graph are so many times as far apart as the ends of its longest path.
_APART = 1.5
# Beyond the first multiple of the median radius, radii are compressed to stay below the second. A
# Gaussian cloud in the plane has 1 row in 16 beyond the first.
_FREE_RADIUS = 2.0
_MOST_RADIUS = 3.0
_SAMPLE = 100_000  # rows


def relative_mapper(
    space: Space, d: int, rows: int, shortcuts: Shortcuts, rng: np.random.Generator
) -> Callable[[], Mapper]:
    """Return a factory of functions that place rows by relative MDS, calibrated for so many rows.

    The factory is small and can be pickled, unlike the functions that it makes.
    """
    pool = draw_pool(space.n, "random", USUAL_LANDMARKS, rng)
    counts = [USUAL_LANDMARKS] + [MANY_LANDMARKS] * (rows >= _MANY_LANDMARKS_FROM)
    candidates = (landmarks_of(space, "random", max(each, 2 * d), d, pool, rng) for each in counts)
    fitted = fit_relative(
        space,
        pool,
        candidates,
        lambda delta, allowed: stress_map(delta, d, allowed, rng=rng),
        rows,
        shortcuts.setting,
        rng,
    )
    for name in fitted.shortcuts:
        shortcuts.take(name)
    return partial(fitted.landmark_map.mapper, fitted.landmarks.space)


def _of_graph(space: GraphSpace, d: int, shortcuts: Shortcuts, rng: np.random.Generator) -> Array:
    """Return relative MDS of the shortest paths, since a graph has no other long distances."""
    graph = space.graph
    landmarks = sample_rows(space.n, max(_GRAPH_LANDMARKS, 2 * d), rng)
    lengths = geodesics(
        graph.indptr, graph.indices, graph.data / space.unit(), landmarks, directed=False
    )
    apart = np.isinf(lengths)
    lengths[apart] = _APART * lengths.max(initial=0, where=~apart)
    landmark_map = stress_map(lengths[:, landmarks], d, shortcuts, rng=rng)[0]
    lengths /= landmark_map.unit
    place = landmark_map.distance_mapper()
    blocks = stream_blocks(space.n, len(landmarks))
    return np.vstack(run_blocks(lambda a, b: place(lengths[:, a:b].T.copy())[0], blocks))


def distance_map(space: Space, d: int, shortcuts: Shortcuts, rng: np.random.Generator) -> Array:
    """Return relative MDS of all the points, at an arbitrary scale."""
    if isinstance(space, GraphSpace):
        return _of_graph(space, d, shortcuts, rng)
    mapper = relative_mapper(space, d, space.n, shortcuts, rng)()
    blocks = stream_blocks(space.n, max(MANY_LANDMARKS, block_width(space.width)))
    return np.vstack(run_blocks(lambda a, b: mapper(space.take(slice(a, b))), blocks))


def bounded(reference: Array) -> Array:
    """Return the reference, centred and with a median radius of 1, with its far rows drawn in.

    The springs follow the reference's norm, so a few far rows would squeeze all the others.
    """
    centred = reference - np.median(every_nth(reference, _SAMPLE), axis=0)
    centred /= np.abs(centred).max() or 1.0
    radii = np.linalg.norm(centred, axis=1)
    if not radii.any():
        return centred.astype(np.float32)
    typical = np.median(every_nth(radii[radii > 0], _SAMPLE))
    radii /= typical
    room = _MOST_RADIUS - _FREE_RADIUS
    far = radii > _FREE_RADIUS
    compressed = _FREE_RADIUS + room * np.tanh((radii[far] - _FREE_RADIUS) / room)
    centred[far] *= (compressed / radii[far])[:, None]
    return (centred / typical).astype(np.float32)


def extended(reference: Array, Y: Array) -> Array:
    """Extend a reference of the first rows of the map Y by the others' places, in its frame."""
    old = slice(len(reference))
    scale = np.sqrt(reference.var(axis=0).sum() / (Y[old].var(axis=0).sum() or 1.0))
    whole = turned(scale * Y, old, reference).astype(np.float32)
    whole[old] = reference
    return whole
