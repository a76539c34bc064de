"""Run scanpy on fastembed's neighbours, and compare with its own. Needs scanpy and igraph."""

import scanpy as sc
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer

import fastembed


def clustered(transformer):
    cells = sc.datasets.pbmc68k_reduced()
    cells = cells[[*range(len(cells)), 0, 0, 1]].copy()  # with some duplicates
    cells.obs_names_make_unique()
    sc.pp.neighbors(cells, transformer=transformer(n_neighbors=15))
    sc.tl.leiden(cells, flavor="igraph", n_iterations=2, random_state=0)
    return cells


ours = clustered(fastembed.KNeighborsTransformer)
theirs = clustered(KNeighborsTransformer)
gaps = abs(ours.obsp["connectivities"] - theirs.obsp["connectivities"])
share = gaps.sum() / theirs.obsp["connectivities"].sum()
agreement = adjusted_rand_score(ours.obs["leiden"], theirs.obs["leiden"])
print(f"scanpy: graphs differ by {share:.2%}; Leiden clusters agree at {agreement:.3f}")
assert share < 0.01 and agreement > 0.8
