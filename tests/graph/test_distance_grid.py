"""Local MDS's repulsion on a grid."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_swiss_roll

from fastembed import LocalMDS, quality
from fastembed._graph import distance_grid, local_mds, springs, tau
from fastembed._solvers.lbfgs import OptimizerRun

from ..support import cloud

MAPS = {
    "round": cloud(3000, 2),
    "slanted needle": cloud(3000, 2) @ [[40, 30], [-0.6, 0.8]] + 1e7,
    "tiny": cloud(3000, 2) * 1e-6,
}


@pytest.mark.parametrize("name", MAPS)
def test_field_against_the_sum_over_all_pairs(name):
    Y = MAPS[name]
    grid = distance_grid.DistanceGrid(Y)
    forces, energy = grid.field()
    D = cdist(Y, Y)
    inverse = np.divide(1, D, np.zeros_like(D), where=D > 0)
    centred = Y - Y.mean(axis=0)
    expected = centred * inverse.sum(axis=1, keepdims=True) - inverse @ centred
    assert grid.is_resolved
    assert np.linalg.norm(forces - expected) < 1e-3 * np.linalg.norm(expected)
    assert energy == pytest.approx(-D.sum(), rel=1e-4)


def test_tight_clusters_and_equal_points_are_not_resolved():
    clusters = cloud(3000, 2) + 1e4 * np.eye(2)[np.arange(3000) % 2]
    for Y in (clusters, np.ones((3000, 2))):
        grid = distance_grid.DistanceGrid(Y)
        assert not grid.is_resolved and np.isfinite(grid.field()[0]).all()


def test_the_grid_gives_the_map_of_the_tree_which_takes_over_if_it_must(monkeypatch):
    X = make_swiss_roll(2600, random_state=0)[0]
    monkeypatch.setattr(springs, "all_pairs_field", tree := Mock(wraps=springs.all_pairs_field))
    on_grid = LocalMDS(tau=0.1, random_state=0).fit(X)
    assert not tree.called
    monkeypatch.setattr(distance_grid, "_CELLS", (16**2,))
    monkeypatch.setattr(local_mds, "DistanceGrid", grid := Mock(wraps=distance_grid.DistanceGrid))
    by_tree = LocalMDS(tau=0.1, random_state=0).fit(X)
    assert grid.called and tree.called
    assert quality.procrustes(on_grid.embedding_, by_tree.embedding_)[1] < 1e-3
    assert on_grid.stress_ == pytest.approx(by_tree.stress_, rel=0.01)


def test_weaker_repulsion_is_not_tried_once_the_maps_get_much_worse():
    overlaps, tried = {1.0: 0.2, 0.1: 0.3, 0.01: 0.1}, []

    def attempt(value):
        tried.append(value)
        return tau.Attempt(value, OptimizerRun(cloud(50, 2), [], "converged"), overlaps[value])

    assert tau.best_attempt(attempt).tau == 0.1 and tried == [1.0, 0.1, 0.01]
