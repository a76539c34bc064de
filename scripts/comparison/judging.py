"""Whether a result is as good as a peer's. A speed-up counts only then."""

# For each figure: how much worse than the peer's it may be, as a share and as a difference.
_HIGHER_IS_BETTER = {
    "recall": (0.02, 0.002),
    "accuracy": (0.0, 0.007),
    "agreement": (0.0, 0.0),
    "density": (0.0, 0.03),
}
_LOWER_IS_BETTER = dict.fromkeys(
    ("error", "stress", "Stress-1", "KL", "force error", "residual"), 0.01
)
_SAME = 1e-5  # for all other figures, such as the fingerprint of a whole result
_FAILED = 0.5  # of our recall


def shortfalls(ours, theirs):
    """The names of the figures in which we are worse, or that should be equal and are not."""
    found = []
    for name in ours.keys() & theirs.keys():
        own, other = ours[name], theirs[name]
        if name in _HIGHER_IS_BETTER:
            share, difference = _HIGHER_IS_BETTER[name]
            holds = own >= other * (1 - share) - difference
        elif name in _LOWER_IS_BETTER:
            holds = own <= other * (1 + _LOWER_IS_BETTER[name])
        else:
            holds = abs(own - other) <= _SAME * max(abs(other), 1)
        if not holds:
            found.append(name)
    return sorted(found)


def has_failed(ours, theirs):
    """Whether the peer's map is so poor that its time means nothing."""
    return "recall" in theirs and theirs["recall"] < _FAILED * ours.get("recall", 0)
