"""The arrays of a loaded model must fit each other: the kernels index them without a check."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._core.features import FeatureSpace, MeasuredSpace
from .._core.precomputed import DistanceSpace, GraphSpace
from .._core.space import Space
from .._graph.base import GraphEmbedder
from .._scaling.base import AllPairs
from .._solvers.basis import Basis
from .._solvers.spectrum import Projection
from .._tsne.estimators import SNE, TSNE

Rule = tuple[str, bool]  # a part's name, and whether it fits


def _has_shape(array: Any, *shape: int | None) -> bool:
    """None stands for any size."""
    if not (isinstance(array, np.ndarray) or sparse.issparse(array)):
        return False
    sizes_agree = all(size in (None, own) for size, own in zip(shape, array.shape))
    return array.dtype.kind in "biuf" and array.ndim == len(shape) and sizes_agree


def _are_indices(array: Any, count: int, limit: int) -> bool:
    whole = _has_shape(array, count) and array.dtype.kind in "iu"
    return whole and bool(((array >= 0) & (array < limit)).all())


def _space_rules(space: Space, features: int) -> Iterator[Rule]:
    n = space.n
    if isinstance(space, FeatureSpace):
        yield "training rows", _has_shape(space.X, n, features) and space.width == features
    if isinstance(space, MeasuredSpace):
        shift, stretch = space.measure.shift, space.measure.stretch
        yield "metric", space.measure.columns == features
        yield "metric's origin", shift is None or _has_shape(shift, features)
        if stretch is not None:
            yield "metric's scales", stretch.shape in ((features,), (features, features))
    if isinstance(space, DistanceSpace):
        yield "distances", space.matrix.shape in ((n, n), (n * (n - 1) // 2,))
        if space.columns is None:
            yield "distances", n == features
        else:
            yield "landmarks", _are_indices(space.columns, n, features)
    if isinstance(space, GraphSpace):
        yield "graph", _has_shape(space.graph, n, n) and n == features


def _basis_rules(basis: Basis, count: int, d: int) -> Iterator[Rule]:
    yield "basis", _has_shape(basis.points, count, d) and count > 0
    yield "basis's means", basis.mean_squares is None or _has_shape(basis.mean_squares, count)
    yield "fitted function", basis.link is None or _has_shape(basis.link, None, 2)
    if basis.correction is not None and basis.correction.centres is not None:
        centres = basis.correction.centres
        yield "correction", _has_shape(centres, None, d)
        yield "correction", _has_shape(basis.correction.shifts, d, len(centres))


def _rules(model: Any) -> Iterator[Rule]:
    """Each rule may rely on those before it."""
    state, space, features = vars(model), model._space, model.n_features_in_
    yield "map", _has_shape(model.embedding_, None, None) and model.embedding_.shape[1] > 0
    n, d = model.embedding_.shape
    yield from _space_rules(space, features)
    if isinstance(model, AllPairs | GraphEmbedder | SNE | TSNE):
        yield "map", n == space.n
    if "_k" in state:
        yield "neighbour count", 0 < model._k <= space.n
    if "_paths" in state:
        yield "paths", _has_shape(model._paths, n, None)
    count = model._paths.shape[1] if "_paths" in state else space.n
    for placing in (state.get("_basis"), state.get("_placing")):
        if isinstance(placing, Basis):
            yield from _basis_rules(placing, count, d)
        if isinstance(placing, Projection):
            yield "axes", _has_shape(placing.mean, features)
            yield "axes", _has_shape(placing.axes, d, features)
    if "eigenvalues_" in state:
        yield "eigenvalues", _has_shape(model.eigenvalues_, d)
    if "components_" in state:
        yield "axes", _has_shape(model.mean_, features)
        yield "axes", _has_shape(model.components_, d, features)
    if "_centres" in state:
        yield from _space_rules(model._centres, features)
        yield "network", _has_shape(model._mean, model._centres.n)
        yield "network", _has_shape(model._output, d, model._centres.n)
    if "_mesh" in state:
        grid = [len(ticks) for ticks in model._mesh.ticks]
        yield "mesh", len(grid) == d and _has_shape(model._mesh.nodes, *grid, features)
        yield "mesh", _has_shape(model._origin, features)


def _preparation_rules(preparation: Any, features: int) -> Iterator[Rule]:
    width = preparation.n_features_in_
    if preparation.standardize:
        yield "scales", _has_shape(preparation.mean_, width)
        yield "scales", _has_shape(preparation.deviations_, width)
    if preparation.pca is not None:
        yield from _rules(preparation.reduction_)
        yield "reduction", preparation.reduction_.components_.shape == (features, width)
    else:
        yield "scales", width == features


def check_consistent(model: Any, preparation: Any) -> None:
    rules = [_rules(model)]
    if preparation is not None:
        rules.append(_preparation_rules(preparation, model.n_features_in_))
    for group in rules:
        for name, fits in group:
            if not fits:
                raise ValueError(f"one part does not fit the others: its {name}")
