"""How the saved state has changed from each format version to the next."""

from collections.abc import Container
from typing import Any, NamedTuple

FORMAT_VERSION = 3


class Change(NamedTuple):
    renamed: dict[str, str] = {}  # from the old key to the new
    dropped: tuple[str, ...] = ()
    added: dict[str, Any] = {}  # with the value that keeps an old model's behaviour


# For each version, this lists the changes that lead to the next, by the format name of the class.
MIGRATIONS: dict[int, dict[str, Change]] = {
    1: {
        "Basis": Change({"quick": "float32"}, added={"tolerance": None, "correction": None}),
        "Embedder": Change(added={"_labels": None}),
        "FeatureSpace": Change({"X": "rows"}),
        "GraphEmbedder": Change({"_k": "_n_neighbors"}),
        "NeighbourEmbedder": Change(added={"_placing_margin": 0.0}),
        "NeuroScale": Change({"_mean": "_hidden_mean", "_output": "_output_weights"}),
        "SearchingEmbedder": Change(added={"_query_recall": None}),
        "Space": Change(dropped=("n", "width")),
    },
    2: {},  # Version 3 only adds optional keys.
}


def migrated(lineage: Container[str | None], state: dict[str, Any], version: int) -> dict[str, Any]:
    """Bring a state to the current version. `lineage` has the format names of its class's bases."""
    for step in range(version, FORMAT_VERSION):
        for name, change in MIGRATIONS[step].items():
            if name in lineage:
                kept = {key: value for key, value in state.items() if key not in change.dropped}
                renamed = {change.renamed.get(key, key): value for key, value in kept.items()}
                state = change.added | renamed
    return state
