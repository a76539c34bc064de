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


KNOWN: list[Known] = []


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
