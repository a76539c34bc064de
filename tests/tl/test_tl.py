"""`fastembed.tl` on an AnnData."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastembed
from fastembed import tl

from ..support import cloud, python

X, LATENT = cloud(90, 60), cloud(90, 6, seed=1)


@pytest.fixture
def cells():
    groups = pd.DataFrame({"group": pd.Categorical(LATENT[:, 0] > 0)}, map(str, range(90)))
    return anndata.AnnData(X, obs=groups, obsm={"X_pca": X[:, :20], "latent": LATENT})


def store_graph(cells, k=15, key="neighbors", use_rep="latent"):
    """Of LATENT, as scanpy.pp.neighbors leaves it."""
    indices, lengths = fastembed.nearest_neighbors(LATENT, k - 1)
    starts = np.arange(91) * (k - 1)
    cells.obsp[f"{key}_d"] = sparse.csr_matrix((lengths.ravel(), indices.ravel(), starts), (90, 90))
    cells.obsp[f"{key}_c"] = fastembed.UMAP(k, n_epochs=0).fit(LATENT).graph_
    keys = {"distances_key": f"{key}_d", "connectivities_key": f"{key}_c"}
    cells.uns[key] = {"params": {"n_neighbors": k, "use_rep": use_rep}, **keys}


def keeps_latent(Y):
    return fastembed.quality.trustworthiness(LATENT, Y) > 0.7


def test_umap_lays_out_the_stored_graph(cells, tmp_path):
    store_graph(cells, use_rep="X")
    assert tl.umap(cells) is None
    assert keeps_latent(cells.obsm["X_umap"])
    assert_allclose([cells.uns["umap"]["params"][key] for key in "ab"], [0.583, 1.334], 1e-3)
    cells.obsp["neighbors_c"] = 8 * cells.obsp["neighbors_c"] + 99 * sparse.eye(90)
    copy = tl.umap(cells, key_added="again", copy=True)
    assert "again" not in cells.obsm and "again" in copy.uns
    assert_array_equal(copy.obsm["again"], cells.obsm["X_umap"])
    copy.write_h5ad(tmp_path / "cells.h5ad")


def test_starts(cells):
    store_graph(cells, key="other")
    cells.uns["paga"] = {"groups": "group", "pos": np.array([[0, 0], [1, 1]])}
    cells.obsm["start"] = LATENT[:, :2]
    for start in ("paga", "start"):
        tl.umap(cells, neighbors_key="other", init_pos=start, maxiter=0)
        assert np.corrcoef(cells.obsm["X_umap"][:, 0], LATENT[:, 0])[0, 1] > 0.7


@pytest.mark.parametrize(
    ("options", "features"),
    [
        ({}, X[:, :20]),
        ({"n_pcs": 5}, X[:, :5]),
        ({"n_pcs": 0}, X),
        ({"use_rep": "X"}, X),
        ({"use_rep": "latent", "n_pcs": 3}, LATENT[:, :3]),
    ],
)
def test_features_are_scanpys(cells, options, features):
    tl.embed(cells, "classical", **options)
    assert_allclose(cells.obsm["X_classical"], fastembed.embed(features, "classical"), atol=1e-9)


def test_absent_pca_is_of_the_highly_variable_genes():
    cells = anndata.AnnData(sparse.csr_matrix(X), var={"highly_variable": np.arange(60) % 2 == 0})
    tl.embed(cells, "classical", n_pcs=4)
    expected = fastembed.embed(X[:, ::2], "pca")
    assert_allclose(abs(cells.obsm["X_classical"]), abs(expected), atol=1e-6)
    assert list(cells.obsm) == ["X_classical"]


def test_a_graph_is_used_if_it_is_large_enough_or_named(cells):
    store_graph(cells, use_rep="X")
    for options, from_graph in (
        ({"perplexity": 5}, True),
        ({"perplexity": 8}, False),
        ({"perplexity": 8, "neighbors_key": "neighbors"}, True),
        ({"perplexity": 5, "n_pcs": 9}, False),
    ):
        tl.tsne(cells, **options)
        assert keeps_latent(cells.obsm["X_tsne"]) == from_graph
        assert ("neighbors_key" in cells.uns["tsne"]["params"]) == from_graph
    tl.embed(cells, "landmark-isomap")
    assert keeps_latent(cells.obsm["X_landmark_isomap"])
    tl.embed(cells, "lda", y="group")
    assert cells.obsm["X_lda"].shape == (90, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda cells: tl.umap(cells, neighbors_key="other"), "has no 'other'"),
        (lambda cells: tl.umap(cells, use_rep="scVI"), "Choose from: X, X_pca, latent"),
        (lambda cells: tl.umap(cells, init_pos="paga"), r"scanpy\.pl\.paga"),
        (lambda cells: tl.umap(cells, method="rapids"), "method"),
        (lambda cells: tl.tsne(cells, 21), "has 20 columns"),
        (lambda cells: tl.embed(cells, "pca"), "Set key_added"),
        (lambda cells: tl.embed(cells.X), "must be an AnnData"),
    ],
)
def test_refusals(cells, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(cells)
    assert not cells.uns


def test_neither_scanpy_nor_anndata_is_imported():
    loaded = python("import sys, fastembed.tl; print(*sys.modules)").split()
    assert not {"scanpy", "anndata"} & set(loaded)


def test_a_map_by_pca_is_not_taken_for_the_features():
    cells = anndata.AnnData(X)
    with pytest.warns(UserWarning, match="X_pca_map"):
        tl.embed(cells, "pca")
    assert list(cells.obsm) == ["X_pca_map"]


def test_embed_records_umaps_curve(cells):
    tl.embed(cells, "umap", n_epochs=0)
    params = cells.uns["umap"]["params"]
    assert_allclose([params["a"], params["b"]], [1.57694, 0.89506], 1e-3)


def test_a_cell_is_not_its_own_neighbor_in_a_stored_graph(cells):
    store_graph(cells)
    cells.obsp["neighbors_d"] = fastembed.KNeighborsTransformer(n_neighbors=15).fit_transform(
        LATENT
    )
    for count, origin in ((15, "neighbors_key"), (16, "use_rep")):
        tl.embed(cells, "lle", n_neighbors=count)
        assert origin in cells.uns["lle"]["params"]


def test_sparse_blocks_of_a_dask_array():
    rows = sparse.csr_matrix(np.maximum(X, 0))
    lazy, plain = (
        anndata.AnnData(da.from_array(rows, (40, 60), asarray=False)),
        anndata.AnnData(rows),
    )
    for cells in (lazy, plain):
        tl.umap(cells, maxiter=5)
    assert_array_equal(lazy.obsm["X_umap"], plain.obsm["X_umap"])


def test_tsne_does_without_a_stored_metric_that_it_lacks(cells):
    store_graph(cells)
    cells.uns["neighbors"]["params"]["metric"] = "ll_dirichlet"
    with pytest.warns(UserWarning, match="'ll_dirichlet', which fastembed lacks"):
        tl.tsne(cells, perplexity=10)
    assert keeps_latent(cells.obsm["X_tsne"])
