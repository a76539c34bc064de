import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform
from sklearn import manifold

import fastembed
from fastembed import ClassicalMDS, LandmarkMDS

from .. import naive
from ..support import D, assert_same_axes, cloud, matrix, shared


@pytest.mark.parametrize("name", ["PCoA_sample_data", "PCoA_sample_data_2", "PCoA_sample_data_3"])
def test_scikit_bio_results(name):
    expected = json.loads(shared("pcoa/expected.json").read_text())[name]
    values = np.array([value for value in expected["eigvals"] if value > 0])
    file = expected.get("coords_file") or expected.get("abs_coords_file")
    coordinates = np.loadtxt(shared(f"pcoa/{file}")) if file else np.array(expected["coords"])
    model = ClassicalMDS(len(values), metric="precomputed").fit(
        fastembed.read(shared(f"pcoa/{name}"), distances=True).values
    )
    assert_allclose(model.eigenvalues_, values, atol=1e-7)
    assert_allclose(abs(model.embedding_), abs(coordinates[:, : len(values)]), atol=1e-6)


def test_eurodist():
    model = ClassicalMDS(metric="precomputed").fit(matrix("eurodist"))
    assert_allclose(model.eigenvalues_, [19538377.0895, 11856555.3340], 1e-11)
    assert_allclose(
        model.set_params(correction="cailliez").fit(matrix("eurodist")).correction_constant_,
        2132.678495,
        1e-9,
    )


def test_world_cities_lie_on_a_globe():
    Y = ClassicalMDS(3, metric="precomputed").fit_transform(matrix("world_cities_ha30"))
    centre = np.linalg.lstsq(np.column_stack([2 * Y, np.ones(30)]), (Y**2).sum(axis=1))[0][:3]
    radii = np.linalg.norm(Y - centre, axis=1)
    assert radii.std() < 0.1 * radii.mean()


@pytest.mark.skipif(
    not hasattr(manifold, "ClassicalMDS"), reason="this scikit-learn has no ClassicalMDS"
)
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize(("n", "columns"), [(40, 6), (400, 100), (90, 300)])
def test_equals_scikit_learn_signs_included(metric, n, columns):
    X = cloud(n, columns)
    ours, theirs = (cls(3, metric=metric).fit(X) for cls in (ClassicalMDS, manifold.ClassicalMDS))
    assert_allclose(ours.embedding_, theirs.embedding_, atol=1e-7 * abs(theirs.embedding_).max())
    assert_allclose(ours.dissimilarity_matrix_, theirs.dissimilarity_matrix_, atol=1e-7)
    values = naive.classical_scaling(theirs.dissimilarity_matrix_, 3)[1]
    assert_allclose(ours.explained_ratio_, values[:3] / values.sum())
    assert_allclose(
        ClassicalMDS(3, metric=metric).fit_transform(X[::-1])[::-1], ours.embedding_, atol=1e-6
    )


@pytest.mark.parametrize("cls", [ClassicalMDS, LandmarkMDS])
def test_hub_warns_of_negative_eigenvalues(cls):
    with pytest.warns(UserWarning, match="negative eigenvalues"):
        Y = cls(3, metric="precomputed").fit_transform(squareform([1.0, 1, 1, 2, 2, 2]))
    assert Y.shape == (4, 3)
    assert_allclose(pdist(Y[1:]), 2)


@pytest.mark.parametrize("size", [5, 150])
def test_largest_means_algebraic_and_repeats_are_found(size):
    distances = 1 + np.kron(np.eye(2), np.ones((size, size))) - 2 * np.eye(2 * size)
    assert_allclose(ClassicalMDS(metric="precomputed").fit(distances).eigenvalues_, 2)


@pytest.mark.parametrize("n", [30, 260])
@pytest.mark.parametrize("correction", ["lingoes", "cailliez"])
def test_corrections_are_the_least_that_work(correction, n):
    delta = pdist(cloud(n), "cityblock")
    model = ClassicalMDS(metric="precomputed", correction=correction).fit(delta)

    def corrected(c):
        return naive.classical_scaling(
            squareform(np.sqrt(delta**2 + 2 * c) if correction == "lingoes" else delta + c), 2
        )

    Y, values = corrected(model.correction_constant_)
    assert values[-1] > -1e-9 * values[0]
    assert corrected(0.99 * model.correction_constant_)[1][-1] < -1e-6 * values[0]
    assert_same_axes(model.embedding_, Y)
    assert_allclose(model.transform(squareform(delta)), model.embedding_)
    assert model.fit(D(cloud(n))).correction_constant_ == 0


def test_cailliez_transform_adds_the_constant_to_new_rows(rng):
    full = squareform(pdist(rng.random((45, 5)), "cityblock"))
    train, new = full[:40, :40], full[40:, :40]
    model = ClassicalMDS(3, metric="precomputed", correction="cailliez").fit(train)
    c = model.correction_constant_
    assert c > 0.1
    mean_squares = ((train + c * (1 - np.eye(40))) ** 2).mean(axis=0)
    gower = (mean_squares - (new + c) ** 2) @ model.embedding_ / (2 * model.eigenvalues_)
    assert_allclose(model.transform(new), gower, atol=1e-8)
