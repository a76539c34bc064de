"""New points among few or flat fixed points reach the least stress, and no saddle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import fastembed

from ..support import D, cloud

CEILING = np.array([[0, 0, 3], [10, 0, 3], [0, 8, 3], [10, 8, 3.0]])
WALL = np.array([[0, 0], [3, 3], [6, 6], [9, 9.0]])


@pytest.mark.parametrize("weighting", ["uniform", "sammon"])
@pytest.mark.parametrize("fixed", [CEILING, WALL, WALL[:2], WALL + 1e-5 * cloud(4, 2)])
def test_a_point_leaves_the_plane_of_the_fixed_points(fixed, weighting):
    distances = cdist(3 * cloud(20, fixed.shape[1]), fixed)
    places = fastembed.relative_mapping(distances, fixed, weighting=weighting)
    assert_allclose(cdist(places, fixed), distances, atol=1e-4)


def test_points_placed_together_take_their_sides_of_a_line():
    new = 3 * cloud(12, 2)
    places = fastembed.relative_mapping(cdist(new, WALL), WALL, among=D(new))
    assert_allclose(D(places), D(new), atol=1e-5)


def test_a_new_row_leaves_a_map_of_rows_on_a_line():
    model = fastembed.MDS().fit(WALL)
    assert_allclose(cdist(model.transform([[6, 1]]), model.embedding_), cdist([[6, 1]], WALL), 1e-6)


def test_no_start_finds_less_stress(rng):
    fixed = cloud(6, 2) * [1, 0.2]
    distances = cdist(cloud(30, 2, seed=1), fixed) * rng.uniform(0.7, 1.3, (30, 6))
    distances[rng.random(distances.shape) < 0.2] = np.nan
    for place, row in zip(fastembed.relative_mapping(distances, fixed), distances):

        def stress(y, row=row):
            return np.nansum((np.linalg.norm(fixed - y, axis=1) - row) ** 2)

        least = min(minimize(stress, start).fun for start in 3 * rng.normal(size=(10, 2)))
        assert stress(place) <= least + 1e-6
