"""Shortfalls whose cause is understood. Each is bounded, and the survey still lists it."""

from typing import NamedTuple

from .plans import NO_SHORTCUTS, ON_GRAPH
from .truth import Truth


class Known(NamedTuple):
    reason: str
    methods: tuple[str, ...]
    kinds: tuple[str, ...] | None = None  # None is any
    warning: str = ""  # that the user must have been given
    most_rows: int = 10**9
    most_shortfall: float = 0.0  # in the method's score
    by_peer: bool = True  # whether the reference is a peer's, and not our own without shortcuts


KNOWN = [
    Known(
        "the graph falls apart, and the reference joins its parts otherwise or not at all",
        ON_GRAPH,
        warning="connected components",
        most_shortfall=0.25,
    ),
    Known(
        "the method's own optimum is degenerate, and it warns of that",
        ("nmds",),
        warning="degenerate",
    ),
    Known(
        "the method's own optimum is degenerate, and it warns of that",
        ("nmds", "hessian-lle"),
        warning="collapsed",
        most_shortfall=0.05,
    ),
    Known(
        "on a chain of a hundred bridged clusters, one other neighbour changes the eigenvectors",
        ("lle", "hessian-lle"),
        ("topics",),
        warning="connected components",
        most_shortfall=0.06,
        by_peer=False,
    ),
    Known(
        "the data is a curve, which repulsion pulls straight",
        ("local-mds", "force"),
        ("counts", "helix"),
        most_shortfall=0.03,
    ),
    Known(
        "a few far rows set classical axes, and the reference is fitted to the scored ones",
        ("landmark",),
        ("tails",),
        most_shortfall=0.15,
    ),
    Known(
        "ties among the neighbours are broken in another way",
        ("lle", "hessian-lle"),
        ("lattice",),
        most_shortfall=0.15,
    ),
    Known(
        "so small a map has many equally good minima; the two peers differ by as much",
        ("tsne",),
        most_rows=200,
        most_shortfall=0.07,
    ),
    Known(
        "three groups with no edge between them drift freely, and may come to lie in a line",
        ("umap",),
        ("answers",),
        most_rows=1000,
    ),
]


def excuse_for(
    method: str, truth: Truth, reference: str, warnings: str, shortfall: float
) -> str | None:
    for known in KNOWN:
        applies = method in known.methods and (known.kinds is None or truth.kind in known.kinds)
        bounded = truth.n <= known.most_rows and shortfall <= known.most_shortfall
        applies &= known.by_peer == (reference != NO_SHORTCUTS)
        if applies and bounded and known.warning in warnings:
            return known.reason
    return None
