"""Write a map, with the carried columns first and the coordinates last."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.destination import check_destination, standard_output, writing
from .._runtime.extras import require
from .._types import Array

AXIS_NAME = r"dim\d+"
_SUFFIXES = ("", ".csv", ".txt", ".tsv", ".npy", ".parquet")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_ROWS_AT_ONCE = 50_000


def axis_names(d: int) -> list[str]:
    return [f"dim{axis + 1}" for axis in range(d)]


def carried_name(name: str) -> str:
    """Rename a carried column if its name would clash with that of an axis."""
    return f"input_{name}" if re.fullmatch(AXIS_NAME, name) else name


def check_output(path: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(
            f"Cannot write {suffix} files. End the output's name in .csv, .tsv, .npy or .parquet."
        )
    if suffix == ".parquet":
        require("pyarrow", "files")
    check_destination(path)


def _as_cell(text: str, delimiter: str) -> str:
    """Quote a cell. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    if delimiter in text or '"' in text or "\n" in text or "\r" in text or ";" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def without_guard(cell: str) -> str:
    """Remove the apostrophe that `_as_cell` added to a label."""
    return cell[1:].strip() if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def _write_text(stream: Any, Y: Array, text: dict[str, Array], delimiter: str) -> None:
    names = [*map(carried_name, text), *axis_names(Y.shape[1])]
    stream.write((delimiter.join(_as_cell(name, delimiter) for name in names) + "\n").encode())
    number = "%.9g" if Y.dtype == np.float32 else "%.12g"
    line = delimiter.join(["%s"] * len(text) + [number] * Y.shape[1]) + "\n"
    blank_line = delimiter.join(["%s"] * len(names)) + "\n" if len(names) > 1 else '"%s"\n'
    for start in range(0, len(Y), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        block = np.empty((len(Y[rows]), len(names)), object)
        for position, column in enumerate(text.values()):
            block[:, position] = [_as_cell(str(cell), delimiter) for cell in column[rows]]
        block[:, len(text) :] = Y[rows]
        blank = np.isnan(Y[rows, 0])
        block[blank, len(text) :] = ""
        template = "".join([blank_line if is_blank else line for is_blank in blank.tolist()])
        # One format call for the whole block is three times as fast as pandas.
        stream.write((template % tuple(block.ravel())).encode(errors="replace"))


def write_map(path: str | None, Y: Array, text: dict[str, Array]) -> None:
    """Write a map to a file, or to standard output if `path` is None.

    An .npy file holds only the coordinates. A row of NaN is written as blank cells in text.
    """
    if path is None:
        with standard_output() as stream:
            _write_text(stream, Y, text, ",")
        return
    suffix = Path(path).suffix.lower()
    with writing(path) as stream:
        if suffix == ".npy":
            np.save(stream, Y)
        elif suffix == ".parquet":
            import pandas as pd

            columns = {carried_name(name): column for name, column in text.items()}
            pd.DataFrame(columns | dict(zip(axis_names(Y.shape[1]), Y.T))).to_parquet(stream)
        else:
            _write_text(stream, Y, text, "\t" if suffix == ".tsv" else ",")
