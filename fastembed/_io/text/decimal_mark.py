"""Tell from a file's first numbers whether a point or a comma marks their decimals."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from ..._parsing.cells import to_number
from ..._runtime.messages import option
from ..problems import FileProblem, quoted


def choose_decimal(
    rows: Iterable[tuple[int, Sequence[str]]], delimiter: str, given: str | None, notes: list[str]
) -> str:
    if given is not None:
        if given not in (".", ","):
            raise ValueError(f"The decimal mark must be '.' or ','; got {given!r}.")
        return given
    votes = Counter[str]()
    doubtful = None
    marked = ((line, text) for line, row in rows for text in row if "," in text or "." in text)
    for line, cell in itertools.islice(marked, 5000):
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma and (doubtful is None or "," not in doubtful[1]):
            doubtful = line, cell
    if votes or doubtful is None:
        return votes.most_common(1)[0][0] if votes else "."
    # Each marked cell may be a fraction or a number of thousands.
    line, cell = doubtful
    if "," in cell and delimiter not in ",;":
        raise FileProblem(
            f"line {line}: in {quoted(cell)} the comma may mark decimals or "
            f"thousands. Settle it with {option('decimal', ',')} or {option('decimal', '.')}"
        )
    decimal, other = ",." if "," in cell and delimiter == ";" else ".,"
    if "," in cell or delimiter == ";":
        notes.append(
            f"read {quoted(cell)} on line {line} as {to_number(cell, decimal):g}; if it means "
            f"{to_number(cell, other):g}, give {option('decimal', other)}"
        )
    return decimal
