"""Maps of a graph's shortest paths: what Isomap and landmark Isomap share."""

from typing import Literal

import numpy as np

from fastembed_kernels import geodesics
from fastembed_kernels._machine import binary_unit, run_blocks

from .._landmarks.placement import LandmarkMap
from .._landmarks.scaling import classical_map, stress_map
from .._neighbors.found import Neighbors
from .._runtime.messages import warn
from .._schema.state import held_in, stored
from .._schema.validators import array, number, part
from .._spaces.space import Rows
from .._types import Array, Sparse
from .._validation.inputs import stream_blocks
from .._validation.shortcuts import Shortcuts
from .base import GraphEmbedder

Scaling = Literal["classical", "stress"]


def landmark_paths(graph: Sparse, landmarks: Array) -> Array:
    """Return the path lengths from every node to the landmarks, as (n, landmarks) float32."""
    paths = geodesics(graph.indptr, graph.indices, graph.data, landmarks)
    out = np.empty(paths.shape[::-1], np.float32)

    def turn(a: int, b: int) -> None:
        out[a:b] = paths[:, a:b].T

    run_blocks(turn, stream_blocks(len(out), len(paths), most=1024))
    return out


def scale_paths(among: Array, d: int, scaling: str, shortcuts: Shortcuts) -> LandmarkMap:
    if scaling == "stress":
        landmark_map, run = stress_map(among, d, shortcuts)
        if run.reason == "stalled":
            warn(
                "The optimisation of stress ended no better than it began, so the map is classical."
            )
        return landmark_map
    return classical_map(among, d, binary_unit(float(among[0].max())))


@stored(
    "PathEmbedder",
    _paths=array("rows", "landmarks"),
    _path_unit=number,
    _basis=held_in("_landmark_map", part(LandmarkMap, points="landmarks", axes="axes")),
)
class PathEmbedder(GraphEmbedder):
    """`_paths` holds the path lengths from each training row to each landmark, in `_path_unit`."""

    _paths: Array
    _path_unit: float
    _landmark_map: LandmarkMap

    def _placing_map(self) -> LandmarkMap:
        return self._landmark_map

    def _place(self, rows: Rows, found: Neighbors) -> Array:
        steps = found.distances * (self._unit / self._path_unit)
        lengths = np.full((len(steps), self._paths.shape[1]), np.inf)
        for rank in range(steps.shape[1]):
            np.minimum(
                lengths, self._paths[found.indices[:, rank]] + steps[:, rank, None], out=lengths
            )
        return (
            self._placing_map().distance_mapper()(lengths / self._landmark_map.unit)[0]
            * self._path_unit
        )

    def _row_width(self) -> int:
        return self._paths.shape[1]
