"""Lists of pairs and condensed lists, which have a line for each distance and so very many."""

import itertools
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ..._parsing import cells
from ..._runtime.memory import require_pairs
from ..._types import Array
from ..problems import FileProblem, abridge
from .matrix_rows import parse_row
from .splitting import Line

_BATCH = 4096  # lines


def _in_batches(
    lines: Iterable[Line], column: int, decimal: str
) -> Iterator[tuple[list[Line], Array]]:
    """Yield some lines at a time, and the numbers in one of their columns."""
    lines, done = iter(lines), 0
    while batch := list(itertools.islice(lines, _BATCH)):
        if short := [line for line in batch if len(line.cells) <= column]:
            raise FileProblem(
                f"line {short[0].number} lacks two names and a distance. Correct or remove it."
            )
        values = cells.to_numbers([line.cells[column] for line in batch], decimal)
        for at in np.flatnonzero(np.isnan(values)).tolist():  # This raises an error for a word.
            parse_row(batch[at], decimal, 0).numbers(column, done + at, column + 1)
        done += len(batch)
        yield batch, values


def read_column(lines: Iterable[Line], decimal: str) -> Array | None:
    """Return the one number on each line, or None if a line has more."""
    parts = []
    for batch, values in _in_batches(lines, 0, decimal):
        if any(any(line.cells[1:]) for line in batch):
            return None
        parts.append(values)
    return np.concatenate(parts)


def _order(names: list[str], ends: Array) -> Array:
    """Return the points in the order that makes the pairs a triangle, if such an order exists."""
    if all(name.isdecimal() for name in names):
        return np.array(sorted(range(len(names)), key=lambda at: int(names[at])))
    # The names are numbered as they occur, with the second of each pair before the first.
    if (ends[:, 0] >= ends[:, 1]).all():
        return np.arange(len(names))
    return np.argsort(np.unique(ends, return_index=True)[1])


def read_pairs(lines: Iterable[Line], decimal: str) -> tuple[Array, list[str]]:
    """Return the matrix of lines that start with two names and a distance, and its labels."""
    codes: dict[str, int] = {}
    coded, numbers, parts = array("i"), array("q"), []
    for batch, values in _in_batches(lines, 2, decimal):
        coded.extend(
            codes.setdefault(name, len(codes)) for line in batch for name in line.cells[1::-1]
        )
        numbers.extend(line.number for line in batch)
        parts.append(values)
        require_pairs(
            len(codes), 40, "A distance matrix", "a sparse .npz graph with Isomap or t-SNE"
        )
    ends, values = np.frombuffer(coded, np.intc).reshape(-1, 2)[:, ::-1], np.concatenate(parts)
    names = list(codes)
    if "" in codes:
        line = numbers[(ends == codes[""]).any(axis=1).argmax()]
        raise FileProblem(f"line {line} lacks a name. Correct or remove it.")
    order = _order(names, ends)
    first, second = np.argsort(order).astype(np.intc)[ends].T
    D = np.full((len(names),) * 2, np.nan)
    D[first, second] = values
    if (clash := ~np.isnan(values) & (D[first, second] != values)).any():
        pair = [names[code] for code in ends[clash.argmax()]]
        raise FileProblem(
            f"line {numbers[clash.argmax()]}: the pair {abridge(pair)} is given again with "
            "another distance. Keep one."
        )
    return np.where(np.isnan(D), D.T, D), [names[code] for code in order]
