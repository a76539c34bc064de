"""Read distance matrices from text: square, triangular, PHYLIP, condensed, or as pairs.

The rows can be ragged, so the layout is inferred from their lengths.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.messages import option
from ..._table import Table
from ..columns import ROW_NAMES, numbered, unique_names
from ..options import Options
from ..problems import FileProblem, edges_hint, skipped_comments
from ..source import Source
from ..text import splitting
from ..text.decimal_mark import choose_decimal
from ..text.matrix_rows import (
    Row,
    fill,
    find_shape,
    lacks_a_row,
    match_columns,
    mirrored,
    parse_row,
)
from ..text.pairs import read_column, read_pairs
from ..text.splitting import WHITESPACE, Line, filled

_MOST_TITLE_LINES = 8
_PHYLIP_NAME = 10
# So many rows, none of more cells than this, are no plain matrix. They start a long list of
# pairs or of distances, or the wrapped lines of PHYLIP.
_LIST_ROWS = 300
_LIST_CELLS = 32
Matrix = tuple[Any, list[str] | None]  # the values and the labels


def _is_comment(row: Row, above: Row) -> bool:
    is_pair = row.length == above.length > 2 and 2 not in row.words and 2 not in above.words
    return row.is_text() and not is_pair


class _Text:
    """The lines of a file, and its rows. Of a long list, only the first rows are held."""

    def __init__(self, source: Source, encoding: str, options: Options) -> None:
        self._source, self._encoding = source, encoding
        self.notes: list[str] = []
        self.comments: list[int] = []
        self.carried: dict[str, Any] = {}
        lines, self.delimiter = splitting.sampled(source, encoding, options.delimiter)
        sample = splitting.split(lines, self.delimiter)
        self.decimal = choose_decimal(sample, self.delimiter, options.decimal, self.notes)
        self.rows: list[Row] = []
        self.is_long_list = False
        for line in self.lines():
            near_top = len(self.rows) <= _MOST_TITLE_LINES
            self.rows.append(parse_row(line, self.decimal, len(line.cells) if near_top else 3))
            if len(self.rows) == _LIST_ROWS:
                lengths = (row.length for row in self.rows[_MOST_TITLE_LINES:])
                if max(lengths) <= _LIST_CELLS:
                    self.is_long_list = True
                    break

    def unsplit(self, first: int) -> list[Line]:
        """Return what `lines` yields, with the whole of each line as its one cell."""
        wanted = {line.number for line in self.lines(first)}
        with self._source.lines(self._encoding) as stream:
            return [Line(at, [text]) for at, text in enumerate(stream, 1) if at in wanted]

    def lines(self, first: int = 0) -> Iterator[Line]:
        """Yield the lines from the one with this number on, without the comments."""
        self.comments.clear()
        with self._source.lines(self._encoding) as stream:
            above = Line(0, [""])
            for count, line in enumerate(splitting.split(stream, self.delimiter)):
                # Mothur indents the number of points.
                if not count and len(line.cells) == 2 and not line.cells[0]:
                    del line.cells[0]
                may_be_comment = count > _MOST_TITLE_LINES and line.cells[0].startswith("#")
                if may_be_comment and _is_comment(
                    *(parse_row(each, self.decimal, 0) for each in (line, above))
                ):
                    self.comments.append(line.number)
                elif (above := line).number >= first:
                    yield line


def _mostly(rows: list[Row], column: int) -> bool:
    """Tell whether a column holds mostly words."""
    return 2 * sum(column in row.words for row in rows) > len(rows)


def _assemble(body: list[Row], names: list[str] | None, labelled: bool) -> Matrix | None:
    """Build the matrix under one guess at its header and labels, or else return None."""
    first = 1 if labelled else 0  # The numbers start in this column.
    if not body or (shape := find_shape(body, first)) is None:
        return None
    labels = [row.start[0] for row in body] if labelled else None
    if names is not None and len(names) - len(body) not in (-1, 0, 1):
        return None
    # R prints a labelled triangle without its empty row and column.
    offset = labels is None or (names is not None and names[-len(body) :] != labels)
    short = offset and lacks_a_row(body, first, shape)
    D = fill(body, first, shape, short)
    if names is None:
        return mirrored(D), labels
    names = names[-len(D if labels is None else labels) :]
    if labels is None:
        return (mirrored(D), names) if len(names) == len(D) else None
    if short:
        labels = [names[0], *labels] if shape.side == "lower" else [*labels, names[-1]]
    elif len(names) == len(D) and shape.side == "square":
        D = match_columns(D, labels, names)
    return mirrored(D), labels


def _as_matrix(rows: list[Row], header: bool | None) -> Matrix | None:
    """Try each guess at header and labels that the words allow, since labels can be numbers."""
    top = rows[0]
    if header is None and top.is_text(1):
        header = True
    has_corner = not top.start[0] or (0 in top.words and not _mostly(rows[1:], 0))
    header_guesses = [has_corner, not has_corner] if header is None else [header]
    for has_header in header_guesses:
        body = rows[1:] if has_header else rows
        names = top.start[: filled(Line(top.line, top.start))] if has_header else None
        surely_labelled = _mostly(body, 0) or (has_header and not top.start[0])
        label_guesses = [True] if surely_labelled else [has_header, not has_header]
        for labelled in label_guesses:
            if found := _assemble(body, names, labelled):
                return found
    return None


def _names_pairs(rows: list[Row], is_start: bool) -> bool:
    """Tell whether the first two columns share names, or pair each query with each reference."""
    if not (_mostly(rows, 0) and _mostly(rows, 1)):
        return False
    first = {row.start[0] for row in rows}
    second = {name for row in rows for name in row.start[1:2]}
    pairs = {tuple(row.start[:2]) for row in rows}
    # The start of a long list may have only one query.
    most = len(pairs) + 1 if is_start else len(pairs) - 1
    return bool(first & second) or (len(first) + len(second) <= most and len(pairs) == len(rows))


def _as_pairs(rows: list[Row], header: bool | None, text: _Text) -> Matrix | None:
    """Read a list of pairs. Extra columns, such as Mash's p-values, need pairs that are named."""
    if any(len(row.values) < 3 for row in rows):
        return None
    if any(row.length > 3 for row in rows) and not _names_pairs(rows, text.is_long_list):
        return None
    has_header = 2 in rows[0].words if header is None else header
    rows = rows[1:] if has_header else rows
    labels = {name for row in rows for name in row.start[:2]}
    unnamed = not any(row.words for row in rows) and not all(map(str.isdecimal, labels))
    if not rows or unnamed or "" in labels:
        return None
    if rows[-1].length > 3:
        text.notes.append("took the third column for the pairs, and left out those after it")
    return read_pairs(text.lines(rows[0].line), text.decimal)


def _as_condensed(rows: list[Row], text: _Text) -> Matrix | None:
    if rows[0].words or (len(rows) > 1 and any(row.length > 1 for row in rows)):
        return None
    if len(rows) == 1:
        values: Any = rows[0].numbers(0, 0)[: rows[0].length or 1]
    elif (values := read_column(text.lines(rows[0].line), text.decimal)) is None:
        return None
    is_triangular = math.isqrt(1 + 8 * len(values)) ** 2 == 1 + 8 * len(values)
    return (values, None) if is_triangular else None


def _beside_text(rows: list[Row], text: _Text) -> Matrix | None:
    """Read a square matrix that has columns of text other than a first one of labels.

    The column that best matches the header gives the labels, and the others are carried.
    """
    width = max(len(row.values) for row in rows)
    for top, body in ((rows[0], rows[1:]), (None, rows)):
        if not 1 < len(body) < width:
            continue
        numbers, others = np.zeros((2, width))
        for row in body:
            numbers[: len(row.values)] += ~np.isnan(row.values)
            others[list(row.words)] += 1
        numeric, words = np.flatnonzero(numbers > others), np.flatnonzero(others > numbers).tolist()
        if len(numeric) != len(body) or words in ([], [0]):
            continue
        names = [*top.start, *[""] * width] if top else numbered(width)
        columns: dict[int, list[str]] = {c: [] for c in words}
        D = np.full((len(body), width), np.nan)
        for i, (row, line) in enumerate(zip(body, text.lines(body[0].line))):
            for c, column in columns.items():
                column.append("".join(line.cells[c : c + 1]))
            stray = {c: word for c, word in row.words.items() if c not in columns}
            D[i, : len(row.values)] = row._replace(words=stray).numbers(0, i)
        known = set(names)
        labels = columns.pop(max(words, key=lambda c: len(known.intersection(columns[c]))))
        D = D[:, numeric]
        keys = unique_names([ROW_NAMES, *(names[c] for c in columns)])[1:]
        text.carried = dict(zip(keys, (np.array(each, object) for each in columns.values())))
        return mirrored(match_columns(D, labels, [names[c] for c in numeric]) if top else D), labels
    return None


def _joined_by_count(lines: list[Line], fixed: bool, wanted: Callable[[int], int]) -> list[Line]:
    """Join wrapped lines until row i has `wanted(i)` cells after its name."""
    joined: list[Line] = []
    for number, (text,) in lines:
        if joined and len(joined[-1].cells) <= wanted(len(joined) - 1):
            joined[-1].cells.extend(text.split())
        elif fixed:
            name, rest = text[:_PHYLIP_NAME].strip(), text[_PHYLIP_NAME:]
            joined.append(Line(number, [name, *rest.split()]))
        else:
            joined.append(Line(number, text.split()))
    return joined


def _phylip_readings(lines: list[Line], n: int, decimal: str) -> Iterator[list[Row]]:
    """Yield each way to join wrapped lines, with names as words and then as ten characters."""
    shapes: list[Callable[[int], int]] = [
        lambda i: n,
        lambda i: i,
        lambda i: n - i - 1,
        lambda i: i + 1,
        lambda i: n - i,
    ]
    for wanted, fixed in itertools.product(shapes, (False, True)):
        joined = _joined_by_count(lines, fixed, wanted)
        if len(joined) == n and all(
            len(row.cells) == 1 + wanted(i) for i, row in enumerate(joined)
        ):
            yield [parse_row(line, decimal, 1) for line in joined]


def _is_plain_triangle(rows: list[Row]) -> bool:
    """Tell whether the rows hold 1, 2, 3, ... numbers. PHYLIP's second row would be only a name."""
    if any(row.words or row.length != count for count, row in enumerate(rows, 1)):
        return False
    # A PHYLIP triangle with numeric names and a diagonal has the same lengths, but its rows end in
    # 0.
    return any(row.values[row.length - 1] for row in rows[1:])


def _as_phylip(rows: list[Row], text: _Text) -> Matrix | None:
    """Read PHYLIP's format: a line with the number of points, then a labelled row for each."""
    top, body = rows[0], rows[1:]
    if top.length != 1 or not top.start[0].isdecimal() or all(row.length < 2 for row in body):
        return None
    if _is_plain_triangle(rows) or not top.values[0] < 1e9:
        return None
    n = int(top.values[0])
    fault = None

    def readings() -> Iterator[list[Row]]:
        # "Strain 1" splits into a name and a number, so a valid shape must also have a zero
        # diagonal.
        shape = find_shape(body, 1) if len(body) == n else None
        if shape is not None and not lacks_a_row(body, 1, shape):
            yield body
        yield from _phylip_readings(text.unsplit(body[0].line), n, text.decimal)

    for reading in readings():
        try:
            if len(reading) == n and (found := _assemble(reading, None, True)):
                return found
        except FileProblem as problem:
            fault = fault or problem
    if _mostly(body, 0):
        raise fault or FileProblem(
            f"the first line promises {n} points, but the rows below do not make "
            "such a matrix. Check that the file is complete."
        )
    return _assemble(body, None, False) if len(body) == n else None


def _interpret(rows: list[Row], header: bool | None, text: _Text) -> Matrix | None:
    # Three numbered pairs look like a 3 x 3 matrix, except that their diagonal is not constant.
    three = len(rows) == 3 and all(len(row.values) == 3 and not row.words for row in rows)
    uneven = three and len({row.values[i] for i, row in enumerate(rows)}) > 1
    if (uneven or _mostly(rows[1:] or rows, 1)) and (found := _as_pairs(rows, header, text)):
        return found
    return (
        _as_condensed(rows, text)
        or _beside_text(rows, text)
        or _as_matrix(rows, header)
        or _as_pairs(rows, header, text)
    )


def label_file_of(matrix: Path) -> Path:
    """Return the name of the file in which PLINK keeps the labels of a matrix."""
    return matrix.parent / (matrix.name.removesuffix(".gz") + ".id")


def _sidecar_labels(source: Source, n: int) -> list[str] | None:
    """Read PLINK's labels, each of which is a family and an individual within it."""
    if source.path is None:
        return None
    path = label_file_of(source.path)
    if not path.is_file():
        return None
    lines = path.read_text("utf-8-sig", "replace").splitlines()
    ids = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    labels = [words[-1] for words in ids]
    if len(set(labels)) < len(labels):
        labels = ["_".join(words) for words in ids]
    if len(labels) != n:
        raise FileProblem(
            f"{path.name} names {len(labels)} points, but the matrix has {n}. Correct or remove it."
        )
    return labels


def _is_title(rows: list[Row], delimiter: str) -> bool:
    """Tell a title from a header. Skipping a header could put the columns in the wrong order."""
    top = rows[0]
    labels = {row.start[0] for row in rows[1:]}
    names_rows = 2 * len(labels.intersection(top.start)) > len(labels)
    short = top.length == 1 or delimiter == WHITESPACE or top.length < len(rows) - 1
    return 0 in top.words and top.is_text() and short and not names_rows


def read_text(source: Source, encoding: str, options: Options) -> Table:
    text = _Text(source, encoding, options)
    rows, notes = text.rows, text.notes
    fault = None
    for skipped in range(min(len(rows), _MOST_TITLE_LINES)):
        rest = rows[skipped:]
        try:
            found = _as_phylip(rest, text) or _interpret(rest, options.header, text)
        except FileProblem as problem:
            found, fault = None, problem
        if found is not None:
            D, labels = found
            labels = labels or (_sidecar_labels(source, len(D)) if D.ndim == 2 else None)
            named = {ROW_NAMES: np.array(labels, object)} if labels else {}
            if text.comments:
                notes.append(skipped_comments(text.comments))
            if skipped:
                notes.append(f"skipped {skipped} line(s) above the matrix")
            return Table(D, distances=True, text=named | text.carried, notes=notes)
        if not _is_title(rest, text.delimiter):
            break
    lengths = [row.length for row in rows] or [0]
    span = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
    count = f"{len(rows)} or more" if text.is_long_list else len(rows)
    raise fault or FileProblem(
        f"{count} row(s) of {span} cells make no square or triangular matrix, condensed list "
        "or list of pairs. Remove any extra row or column or, for features, leave out "
        f"{option('distances', True)}." + f" {edges_hint()}" * (span == "2")
    )
