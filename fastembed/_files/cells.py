"""Lines into cells, and cells into numbers."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.messages import option
from .options import FileProblem

WHITESPACE = " "
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "?", "<na>"})
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
_PLAIN = re.compile(
    r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|[+-]?inf(inity)?", re.ASCII | re.IGNORECASE
)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{group}' \u00a0\u202f\u2019]\d{{3}})+({re.escape(mark)}\d*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_DECORATED = re.compile(
    r"[(<>~=']?[-+]?[$\u20ac\u00a3\u00a5]?\s?[-+]?\d[\d,. ]*\s?[%$\u20ac\u00a3)-]?"
)
_DOTTED_DATE = re.compile(r"\d+\.\d+\.\d+")


def to_number(cell: str, decimal: str) -> float | None:
    """None unless the cell is a number, with or without separators between its thousands."""
    cell = cell.strip().replace("\u2212", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(",", ".") if decimal == "," else cell
    return float(cell.lower().replace("d", "e")) if _PLAIN.fullmatch(cell) else None


def to_numbers(row: list[str], decimal: str) -> Any:
    """An array, with NaN for each cell that is not a number."""
    if decimal == "." and "_" not in "".join(row):  # Python would read 1_0 as 10
        with contextlib.suppress(ValueError):
            return np.array(row, np.float64)
    return np.array([to_number(cell, decimal) for cell in row], np.float64)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    """In either convention."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_numberlike(cell: str) -> bool:
    """Also an amount such as $5 or 12%, which must be reported and not taken for a name."""
    return is_number(cell) or bool(_DECORATED.fullmatch(cell) and not _DOTTED_DATE.match(cell))


class Line(NamedTuple):
    number: int  # from 1, of the line on which the row starts
    cells: list[str]


def split(lines: Iterable[str], delimiter: str) -> Iterator[Line]:
    """The rows that are not blank, with their cells stripped."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and cells != ["\x1a"]:  # DOS's end-of-file mark
                yield Line(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileProblem(
            f"line {start}: {error}. Look for a quotation mark that is never closed."
        ) from None


def usual_width(rows: list[Line]) -> int:
    """The commonest number of cells; of equally common ones, the one that comes last."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def _numeric_share(rows: list[Line]) -> float:
    cells = [cell for row in rows for cell in row.cells[:50] if cell]
    return sum(map(is_number, cells)) / max(len(cells), 1)


def choose_delimiter(lines: list[str], given: str | None) -> str:
    if given is not None:
        if len(given := _NAMED_DELIMITERS.get(given, given)) != 1:
            raise ValueError(
                f"The delimiter must be one character, 'tab' or 'space'; got {given!r}."
            )
        return given
    if hint := re.fullmatch(r'"?sep=(.)"?\n?', lines[0]):  # Excel's
        return hint[1]
    return _likeliest_delimiter(lines)


def _likeliest_delimiter(lines: list[str]) -> str:
    """Each candidate that splits most rows is scored by the share of numbers among its cells."""
    body = [line[:4000] for line in lines if line.strip() and not line.startswith("#")][-60:]
    shares = {}
    for delimiter in ("\t", ";", "|", ",", WHITESPACE):
        rows = list(split(body, delimiter))
        if 2 * sum(len(row.cells) > 1 for row in rows) >= len(rows) > 0:
            shares[delimiter] = _numeric_share(rows)
    best = max(shares.values(), default=0)
    tabs_and_spaces = "\t" in shares and any(re.search(r"\d\.\d+ +\d+\.\d", line) for line in body)
    # A rarer delimiter is there on purpose, unless it leaves most numbers unsplit.
    for delimiter, share in shares.items():
        mixed_tabs = delimiter == "\t" and tabs_and_spaces
        decimal_commas = delimiter == "," and share < shares.get(WHITESPACE, 0)
        if share > 0 and share >= best / 3 and not mixed_tabs and not decimal_commas:
            return delimiter
    return max(shares, key=shares.__getitem__) if best else next(iter(shares), ",")


def choose_decimal(rows: list[Line], delimiter: str, given: str | None) -> str:
    if given is not None:
        if given not in (".", ","):
            raise ValueError(f"The decimal mark must be '.' or ','; got {given!r}.")
        return given
    votes = Counter[str]()
    doubtful = None
    marked = ((r.number, text) for r in rows for text in r.cells if "," in text or "." in text)
    for line, cell in itertools.islice(marked, 5000):
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point is not None and "," in cell:
            doubtful = doubtful or (line, cell)
    if votes:
        return votes.most_common(1)[0][0]
    if doubtful and delimiter != ";":
        raise FileProblem(
            f"line {doubtful[0]}: in {doubtful[1]!r} the comma may mark decimals or thousands. "
            f"Settle it with {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return "," if doubtful else "."


def sample_lines(stream: Iterable[str]) -> list[str]:
    """The first few hundred lines, or fewer of very long ones."""
    lines, size = [], 0
    for line in stream:
        lines.append(line)
        size += len(line)
        if len(lines) >= 20 and size > 30_000:
            break
    if not any(line.strip() for line in lines):
        raise FileProblem("the file is empty.")
    return lines


def filled(row: Line) -> int:
    return max(position + 1 for position, cell in enumerate(row.cells) if cell)
