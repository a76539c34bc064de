"""scanpy on fastembed's neighbours and maps, beside its own. Draws build/clients/scanpy.png."""

from functools import partial
from pathlib import Path

import scanpy as sc
from matplotlib import pyplot
from sklearn.manifold import trustworthiness
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer

import fastembed

PICTURE = Path("build/clients/scanpy.png")


def clustered(transformer, repeated=()):
    cells = sc.datasets.pbmc68k_reduced()
    cells = cells[[*range(len(cells)), *repeated]].copy()
    cells.obs_names_make_unique()
    sc.pp.neighbors(cells, transformer=transformer(n_neighbors=15))
    sc.tl.leiden(cells, flavor="igraph", n_iterations=2, random_state=0)
    return cells


def check_graphs(ours, theirs):
    gaps = abs(ours.obsp["connectivities"] - theirs.obsp["connectivities"])
    share = gaps.sum() / theirs.obsp["connectivities"].sum()
    agreement = adjusted_rand_score(ours.obs["leiden"], theirs.obs["leiden"])
    print(f"scanpy: graphs differ by {share:.2%}; Leiden clusters agree at {agreement:.3f}")
    assert share < 0.001 and agreement > 0.9


def check_repeats():
    """Among equal cells, scanpy must still find each cell itself, and leave it out of the graph."""
    repeats = clustered(fastembed.KNeighborsTransformer, repeated=[0, 0, 1])
    graph = repeats.obsp["connectivities"]
    assert not graph.diagonal().any() and graph[0, -2] == graph[1, -1] == 1
    print("scanpy: equal cells are each other's neighbours, and not their own")


def check_maps(ours, theirs):
    figure, axes = pyplot.subplots(2, 2, figsize=(11, 9))
    for row, method in zip(axes, ("umap", "tsne")):
        trust = {}
        for ax, library, cells in zip(row, (fastembed, sc), (ours, theirs)):
            cells.obsm.pop(f"X_{method}", None)  # the bundled data has a map already
            getattr(library.tl, method)(cells)
            title = f"{library.__name__}.tl.{method}"
            draw = getattr(sc.pl, method)
            draw(cells, color="bulk_labels", title=title, legend_loc=None, ax=ax, show=False)
            trust[library] = trustworthiness(cells.obsm["X_pca"], cells.obsm[f"X_{method}"])
        print(
            f"scanpy: {method}'s trustworthiness is {trust[fastembed]:.3f}; its own {trust[sc]:.3f}"
        )
        assert trust[fastembed] > trust[sc] - 0.01
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURE)


def check_other_starts_and_graphs():
    cells = sc.datasets.pbmc68k_reduced()  # with a graph that an old scanpy stored
    sc.tl.paga(cells, "louvain")
    sc.pl.paga(cells, plot=False)
    fastembed.tl.umap(cells, init_pos="paga", key_added="from_paga")
    sc.pp.neighbors(cells, method="gauss", key_added="gauss")
    fastembed.tl.umap(cells, neighbors_key="gauss", key_added="of_gauss")
    fastembed.tl.embed(cells, "mds")
    for basis in ("from_paga", "of_gauss", "X_mds"):
        sc.pl.embedding(cells, basis, show=False)
        assert trustworthiness(cells.obsm["X_pca"], cells.obsm[basis]) > 0.85
    print("scanpy: a PAGA start, a Gaussian graph and MDS are drawn too")


ours = clustered(fastembed.KNeighborsTransformer)
# Its default search leaves a cell 1e-6 from itself, which scanpy takes for the nearest neighbour.
theirs = clustered(partial(KNeighborsTransformer, algorithm="ball_tree"))
check_graphs(ours, theirs)
check_repeats()
check_maps(ours, theirs)
check_other_starts_and_graphs()
