"""Read tables of features from delimited text."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._parsing import cells
from ..._table import Table
from ..columns import joined
from ..options import Options
from ..problems import FileProblem, missing_value, place, quoted, skipped_comments
from ..source import Source
from ..text import splitting
from ..text.layout import Layout, is_comment, picker, survey, too_many_cells
from ..text.splitting import WHITESPACE, Line, filled
from ..vectors import as_vector

_SUMMARY = re.compile(r"(?i)(grand )?totals?:?|sum|mean|average")
_MOST_COLUMNS_FOR_PANDAS = 5000  # It makes an array of each column for every few rows.
_SCAN_BYTES = 1 << 18
_SHAPES = bytes.maketrans(b"123456789E", b"000000000e")
_HUGE_EXPONENT = b"e" + b"0" * 10
Parsed = tuple[Any, list[Any]]  # the features, and the carried columns


def _parse(source: Source, encoding: str, layout: Layout, as_text: list[int]) -> pd.DataFrame:
    options = {
        "sep": r"\s+" if layout.delimiter == WHITESPACE else layout.delimiter,
        "names": range(len(layout.columns.names)),
        "converters": dict.fromkeys(as_text, str) or None,
        "decimal": layout.decimal,
        "skipinitialspace": layout.spaced,
        "header": None,
        "index_col": False,
        "na_filter": False,
    }
    with source.text(encoding) as stream:
        above = [stream.readline() for _ in range(layout.first_line - 1)]
        # pandas is fastest when given a path, and its line numbers are right unless a quoted cell
        # spans lines.
        if source.is_plain_file and not any(line.count('"') % 2 for line in above):
            return pd.read_csv(
                source.path, skiprows=len(above), encoding=encoding, compression=None, **options
            )
        return pd.read_csv(stream, **options)


def _has_doubtful_quotes(column: pd.Series) -> bool:
    """Tell whether pandas seems to have joined lines or misread a quotation mark."""
    text = "\0" + "\0".join(map(str, column.tolist()))
    return "\n" in text or "\r" in text or '\0 "' in text or ("\\" in text and '"' in text)


def _has_huge_exponent(source: Source) -> bool:
    """Look for text like the hexadecimal id 81e3104049863, on which pandas's parser crashes."""
    with source.open() as stream:
        tail = b""
        while piece := stream.read(_SCAN_BYTES):
            if b"e" in piece or b"E" in piece or b"e" in tail:
                # NUL bytes pad the letters of UTF-16.
                shape = tail + piece.translate(_SHAPES, b"\0+-")
                if _HUGE_EXPONENT in shape:
                    return True
                tail = shape[-len(_HUGE_EXPONENT) :]
    return False


def _read_quickly(source: Source, encoding: str, layout: Layout) -> Parsed | None:
    """Parse a clean file with pandas. Return None if anything in it needs the careful reader."""
    features, carried = layout.roles[:2]
    numeric = layout.columns.numeric.keys()
    if layout.odd_quotes or set(features) & set(carried) or not set(features) <= numeric:
        return None
    is_wide = len(layout.columns.names) > _MOST_COLUMNS_FOR_PANDAS
    if is_wide or source.last_line or layout.columns.units.keys() & set(features):
        return None
    if _has_huge_exponent(source):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            # Forcing a column to text slows pandas down, so the first attempt lets it infer the
            # types.
            frame = _parse(source, encoding, layout, carried if numeric & set(carried) else [])
            if any(pd.api.types.infer_dtype(frame[column]) != "string" for column in carried):
                frame = _parse(source, encoding, layout, carried)
    except UnicodeError:
        raise
    except (ValueError, OverflowError, pd.errors.ParserWarning):
        return None
    kinds = [dtype.kind for dtype in frame.dtypes]
    if frame.empty or any(kinds[c] not in "biuf" for c in features):
        return None
    if any(_has_doubtful_quotes(frame[c]) for c, kind in enumerate(kinds) if kind not in "biuf"):
        return None
    # This may be a view, which is safe because nothing else holds the frame.
    values = frame[features].to_numpy(np.float64)
    values.flags.writeable = True
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(values.sum()):
            return None
    return values, [frame[column].fillna("").str.strip().to_numpy(object) for column in carried]


class _CarefulReader:
    """A reader that takes one row at a time, so that an error can name its line."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self.layout = layout
        self.options = options
        columns = layout.columns
        features = layout.roles.features
        self.vectors: dict[int, list[Any]] = {c: [] for c in features if c in columns.vectors}
        others = [c for c in features if c not in self.vectors]
        self.scalars = [c for c in others if c in columns.numeric or not options.categories]
        self._pick = picker(self.scalars)
        self._respellings = columns.respellings().items()
        as_text = {*layout.roles.carried, *(set(others) - set(self.scalars))}
        self.text: dict[int, list[str]] = {c: [] for c in as_text}
        self.numbers: list[Any] = []

    def _place(self, line: Line, column: int) -> str:
        return place(len(self.numbers), line.number, self.layout.columns.names[column])

    def add(self, line: Line) -> None:
        width = len(self.layout.columns.names)
        if len(line.cells) > width and filled(line) > width:
            raise FileProblem(too_many_cells(line.number, filled(line), width))
        row = line.cells + [""] * (width - len(line.cells))
        plain = row.copy() if self._respellings else row
        for column, respelled in self._respellings:
            plain[column] = respelled(row[column])
        numbers = cells.to_numbers(self._pick(plain), self.layout.decimal)
        for at in np.flatnonzero(~np.isfinite(numbers)).tolist():
            cell = row[column := self.scalars[at]]
            if not cells.is_missing(cell):
                raise self.layout.columns.fault(self._place(line, column), column, cell)
            if not self.options.allows_missing:
                raise missing_value(self._place(line, column), cell)
        for column, found in self.vectors.items():
            length = self.layout.columns.vectors[column]
            where = self._place(line, column)
            found.append(as_vector(row[column], length, where, self.options.allows_missing))
        for column, texts in self.text.items():
            texts.append(row[column])
        self.numbers.append(numbers)

    def _feature(self, column: int, numbers: dict[int, Any]) -> Any:
        if column in self.vectors:
            return np.array(self.vectors[column], np.float64)
        if column not in numbers:
            return np.array([cells.to_category(cell) for cell in self.text[column]], object)
        if self.options.categories and column in self.layout.columns.flags:
            return pd.Series(numbers[column] != 0, dtype="boolean").mask(np.isnan(numbers[column]))
        return numbers[column]

    def result(self) -> Parsed:
        values = np.array(self.numbers)
        if self.vectors or self.options.categories:
            numbers = dict(zip(self.scalars, values.T))
            parts = [self._feature(column, numbers) for column in self.layout.roles.features]
            values = joined(parts, self.options)
        return values, [np.array(self.text[column], object) for column in self.layout.roles.carried]


def _read_carefully(source: Source, encoding: str, layout: Layout, options: Options) -> Parsed:
    reader = _CarefulReader(layout, options)
    among_numbers = bool(layout.columns.numeric or layout.columns.vectors)
    comments = []
    with source.lines(encoding) as stream:
        for line in splitting.split(stream, layout.delimiter):
            if line.number < layout.first_line:
                continue
            if is_comment(line.cells, among_numbers):
                comments.append(line.number)
            else:
                reader.add(line)
    if not reader.numbers:
        raise FileProblem("the file has only comments, and no rows of data.")
    if comments:
        layout.roles.notes.append(skipped_comments(comments))
    return reader.result()


def read_text(source: Source, encoding: str, options: Options) -> Table:
    layout = survey(*splitting.sampled(source, encoding, options.delimiter), options)
    parsed = None if options.categories else _read_quickly(source, encoding, layout)
    values, text = parsed or _read_carefully(source, encoding, layout, options)
    table = layout.roles.table(layout.columns, values, text)
    for column in text:
        last = column[-1]
        if _SUMMARY.fullmatch(last) and (column == last).sum() == 1:
            table.notes.append(
                f"the last row is named {quoted(last)}; if it sums up the others, delete it"
            )
            break
    return table
