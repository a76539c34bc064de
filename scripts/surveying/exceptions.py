"""Shortfalls whose cause is understood. Each excuses one fault of one method on one kind of data.

Its bound is a share of the reference's score. The survey lists each case that needs an exception,
and fails on an exception that no case needed.
"""

from typing import NamedTuple

from .plans import PLANS


class Fault(NamedTuple):
    name: str
    share: float  # our score over the reference's or, for an error, the inverse: less is worse

    def __str__(self) -> str:
        return f"{self.name} ({self.share:.2g} of the reference)"


class Known(NamedTuple):
    method: str
    kind: str
    fault: str
    least_share: float
    rows: tuple[int, int]  # the least and the most
    cause: str
    warning: str = ""  # that the user must have been given

    def covers(self, n: int) -> bool:
        return self.rows[0] <= n <= self.rows[1]


_MINIMA = "so few rows have many minima, and the peers differ from each other as widely"
_ALREADY_GLOBAL = "t-SNE of so few rows is nearly global, and its minima differ as widely"
_DEGENERATE = "the ranks allow a degenerate solution"
_LINE = "the data is a curve, which this loss straightens"
_BARYCENTRE = "a barycentre of noisy neighbours regresses to the mean"
_TIES = "tied distances are broken in another way than the reference's"
_PROJECTION = "the straight projection stacks rows exactly, and a tie counts as kept"
_BRIDGED = "the reference leaves components apart or links them differently"
_SAMPLE = "the reference maps a sample that lacks the far row"
_NO_AXES = "landmarks only approximate the axes, and here no axis stands out"
_APPROXIMATE = "both recalls are under 0.02, and the fit's own graph is approximate"
_SPREAD = "spread of new rows"

KNOWN = [
    Known("nmds", "tfidf", "flat axis", 0, (8, 600), _DEGENERATE, "collapsed"),
    Known("nmds", "outlier", "flat axis", 0, (100, 600), _DEGENERATE, "collapsed"),
    Known("nmds", "answers", "false clumps", 0, (100, 600), _DEGENERATE, "degenerate"),
    Known("landmark", "tails", "error", 0.8, (25_000, 25_000), "no landmark is a far row"),
    Known("landmark", "outlier", "flat axis", 0.16, (25_000, 25_000), _SAMPLE),
    Known("relative", "outlier", "flat axis", 0.15, (15_000, 25_000), _SAMPLE),
    Known("relative", "outlier", "false clumps", 0.8, (15_000, 25_000), _SAMPLE),
    Known("relative-ordinal", "outlier", "flat axis", 0.12, (15_000, 15_000), _SAMPLE),
    Known("relative-ordinal", "outlier", "false clumps", 0.8, (15_000, 15_000), _SAMPLE),
    Known("relative-ordinal", "tfidf", "error", 0, (15_000, 15_000), _DEGENERATE, "collapsed"),
    Known("relative-ordinal", "tails", "error", 0.4, (15_000, 15_000), _DEGENERATE, "collapsed"),
    Known("landmark-isomap", "topics", "recall", 0.7, (600, 600), _NO_AXES),
    Known("lle", "answers", "recall", 0.7, (600, 600), _BRIDGED),
    Known("lle", "copies", "recall", 0.8, (600, 600), _BRIDGED),
    Known("lle", "lattice", "recall", 0.8, (600, 600), _TIES),
    Known("lle", "alike", _SPREAD, 0.72, (600, 600), _BARYCENTRE),
    Known("hessian-lle", "sentences", "recall", 0.55, (600, 600), "no smooth sheet", "collapsed"),
    Known("hessian-lle", "answers", "recall", 0.6, (2000, 2000), "no smooth sheet", "collapsed"),
    Known("hessian-lle", "alike", _SPREAD, 0.3, (2000, 2000), _BARYCENTRE),
    Known("laplacian", "grid", "recall", 0.94, (600, 600), _TIES),
    Known("local-mds", "steps", "flat axis", 0.15, (100, 600), _LINE),
    Known("local-mds", "counts", "flat axis", 0.001, (600, 2000), _LINE),
    Known("local-mds", "helix", "flat axis", 0.15, (600, 600), _LINE),
    Known("local-mds", "alike", _SPREAD, 0.75, (600, 2000), _BARYCENTRE),
    Known("force", "copies", "recall", 0.92, (100, 100), _BRIDGED),
    Known("force", "scales", "recall", 0.88, (100, 100), _BRIDGED),
    Known("force", "sorted", "recall", 0.74, (100, 100), "the two layouts reach different minima"),
    Known("force", "alike", _SPREAD, 0.66, (600, 600), _BARYCENTRE),
    Known("curve", "grid", "recall", 0.27, (600, 6000), _PROJECTION),
    Known("curve", "lattice", "recall", 0.75, (6000, 6000), _PROJECTION),
    Known("tsne", "steps", "flat axis", 0, (8, 8), _LINE),
    Known("tsne", "sentences", "recall", 0.9, (100, 100), _MINIMA),
    Known("tsne", "topics", "recall", 0.92, (100, 100), _MINIMA),
    Known("tsne", "lattice", "recall", 0.9, (100, 100), _MINIMA),
    Known("tsne", "answers", "false clumps", 0.33, (100, 100), "equal rows are drawn together"),
    Known("hybrid", "noise", "agreement", 0.93, (100, 100), _ALREADY_GLOBAL),
    Known("hybrid", "copies", "agreement", 0.95, (100, 100), _ALREADY_GLOBAL),
    Known("hybrid", "counts", "agreement", 0.95, (600, 600), "MDS itself agrees no better"),
    Known("sne", "lattice", "recall", 0.9, (100, 100), _PROJECTION),
    Known("sne", "grid", "recall", 0.94, (100, 100), "the reference is the flat grid itself"),
    Known("umap", "answers", "flat axis", 0.12, (600, 600), "three components lie in a line"),
    Known("umap", "unlike", "recall", 0.33, (25_000, 25_000), _APPROXIMATE),
]


def exception_for(method: str, kind: str, n: int, fault: Fault, warnings: str) -> Known | None:
    for known in KNOWN:
        is_named = (known.method, known.kind, known.fault) == (method, kind, fault.name)
        if (
            is_named
            and known.covers(n)
            and fault.share >= known.least_share
            and known.warning in warnings
        ):
            return known
    return None


def unused(ran: set[tuple[str, str, int]], used: set[Known]) -> list[Known]:
    """Return the exceptions that no case needed, of those whose planned cases were all run."""

    def was_tried(known: Known) -> bool:
        sizes = filter(known.covers, PLANS[known.method].sizes_for(known.kind, []))
        return all((known.method, known.kind, n) in ran for n in sizes)

    return [known for known in KNOWN if known not in used and was_tried(known)]
