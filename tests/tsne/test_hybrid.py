import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

import fastembed
from fastembed import TSNE, HybridTSNE
from fastembed._neighbor_embedding.constraints import ShapeSprings
from fastembed.quality import agreement, neighbor_overlap

from ..support import cloud, make

# Two clusters are close, and two are far off.
CENTRES = np.pad([[0, 0], [0, 12], [60, 0], [25, 90]], ((0, 0), (0, 6)))
X = cloud(400, 8) + np.tile(CENTRES, (100, 1))
PLAIN = {"random_state": 0, "perplexity": 15}


def test_the_springs_descend_the_misfit_to_the_reference(rng):
    reference = rng.normal(size=(12, 2))
    Y = (5 + 20 * reference + 9 * rng.normal(size=(12, 2))).astype(np.float32)

    def misfit(flat):
        return (
            1
            - np.corrcoef(*((Z - Z.mean(0)).ravel() for Z in (flat.reshape(-1, 2), reference)))[
                0, 1
            ]
            ** 2
        )

    expected = approx_fprime(Y.ravel().astype(float), misfit)
    found = ShapeSprings.to(reference, 0.1).gradient(Y, 0.0).ravel()
    assert_allclose(found / np.linalg.norm(found), expected / np.linalg.norm(expected), atol=1e-3)


def test_the_weight_leads_from_tsne_to_the_distances():
    tsne = TSNE(**PLAIN).fit_transform(X)
    none, usual, rigid = (
        HybridTSNE(global_weight=w, **PLAIN).fit_transform(X) for w in (0, 1, 1e9)
    )
    assert_array_equal(none, tsne)
    least, most = agreement(X, tsne), agreement(X, fastembed.embed(X, "mds"))
    assert agreement(X, usual) > (least + most) / 2 and agreement(X, rigid) > 0.99 * most
    assert neighbor_overlap(X, usual) > 0.95 * neighbor_overlap(X, tsne)


def test_far_rows_do_not_squeeze_the_map():
    with_outliers = np.r_[X, 1e5 * cloud(3, 8)]
    Y, without = (HybridTSNE(**PLAIN).fit_transform(rows)[:400] for rows in (with_outliers, X))
    assert Y.std() > 0.7 * without.std()
    assert neighbor_overlap(X, Y) > 0.95 * neighbor_overlap(X, without)


def test_a_given_reference_decides_the_layout_also_after_an_update():
    reference = 1e6 * np.tile([[1, 0], [-1, 0], [0, 1], [0, -1]], (100, 1)) + 3e7
    model = HybridTSNE(reference=reference[:300], **PLAIN).fit(X[:300]).update(X[300:340])
    Y = model.set_params(reference=reference).update(X[340:]).embedding_
    for axis in range(2):
        assert np.corrcoef(Y[:, axis], reference[:, axis])[0, 1] > 0.9


def test_a_graph_gets_its_reference_from_paths_or_from_the_cells_features():
    sheet = cloud(300, 2)
    graph = fastembed.KNeighborsTransformer(n_neighbors=30).fit_transform(sheet)
    model = make("HybridTSNE", metric="precomputed", max_iter=1).fit(graph)
    assert agreement(sheet, model.reference_) > 0.98
    graph = fastembed.KNeighborsTransformer(n_neighbors=50).fit_transform(X)
    assert np.isfinite(make("HybridTSNE", metric="precomputed").fit_transform(graph)).all()
    cells = anndata.AnnData(X, obsp={"distances": graph, "connectivities": graph})
    cells.uns["neighbors"] = {"params": {"metric": "euclidean"}}
    fastembed.tl.embed(cells, "hybrid", perplexity=15)
    assert cells.uns["hybrid"]["params"]["neighbors_key"] == "neighbors"
    assert agreement(X, cells.obsm["X_hybrid"]) > 0.9


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"global_weight": -1}, "global_weight must be"),
        ({"reference": np.zeros((60, 3))}, r"reference must have shape \(60, 2\)"),
        ({"reference": np.full((60, 2), np.nan)}, "reference holds NaN"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        HybridTSNE(**params).fit(cloud())
