"""Run scanpy on fastembed's neighbours, beside scikit-learn's. Needs scanpy and igraph."""

from functools import partial

import scanpy as sc
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsTransformer

import fastembed


def clustered(transformer, repeated=()):
    cells = sc.datasets.pbmc68k_reduced()
    cells = cells[[*range(len(cells)), *repeated]].copy()
    cells.obs_names_make_unique()
    sc.pp.neighbors(cells, transformer=transformer(n_neighbors=15))
    sc.tl.leiden(cells, flavor="igraph", n_iterations=2, random_state=0)
    return cells


ours = clustered(fastembed.KNeighborsTransformer)
# Its default search leaves a cell 1e-6 from itself, which scanpy takes for the nearest neighbour.
theirs = clustered(partial(KNeighborsTransformer, algorithm="ball_tree"))
gaps = abs(ours.obsp["connectivities"] - theirs.obsp["connectivities"])
share = gaps.sum() / theirs.obsp["connectivities"].sum()
agreement = adjusted_rand_score(ours.obs["leiden"], theirs.obs["leiden"])
print(f"scanpy: graphs differ by {share:.2%}; Leiden clusters agree at {agreement:.3f}")
assert share < 0.001 and agreement > 0.9

# Among equal cells, scanpy must still find each cell itself, and leave it out of the graph.
repeats = clustered(fastembed.KNeighborsTransformer, repeated=[0, 0, 1])
graph = repeats.obsp["connectivities"]
assert not graph.diagonal().any() and graph[0, -2] == graph[1, -1] == 1
print("scanpy: equal cells are each other's neighbours, and not their own")
