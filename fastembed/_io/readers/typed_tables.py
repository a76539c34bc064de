"""Read Arrow and Stata files, through the libraries that know them."""

import io
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._runtime.destination import naming_destination
from ..._runtime.extras import require
from ..._table import Table
from ..frames import read_frame
from ..options import Options
from ..problems import FileProblem, as_damage
from ..source import Source
from .delimited import read_csv_text

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_GROUP_BYTES = 1 << 26


def _arrow_table(source: Source, notes: list[str]) -> Any:
    pa = require("pyarrow", "files")
    content = (
        pa.memory_map(str(source.path)).read_buffer()
        if source.is_plain_file
        else pa.py_buffer(source.head(-1))
    )
    if source.head(1) == b"\xff":
        table = pa.ipc.open_stream(content).read_all()
        if content[-len(_END_OF_STREAM) :].to_pybytes() != _END_OF_STREAM:
            notes.append("the Arrow stream has no end mark, so its last rows may be missing")
    else:
        table = require("pyarrow.feather", "files").read_table(pa.BufferReader(content))
    table.validate(full=True)
    return table


def _arrow_files(folder: Path) -> list[Source]:
    """List a folder's Arrow files, without the caches that Hugging Face writes beside them."""
    from .parquet import files_in

    own = (path for path in files_in(folder) if path.suffix == ".arrow" and path.parent == folder)
    return [Source(path) for path in own if not path.name.startswith("cache-")]


def read_arrow(source: Source | Path, options: Options) -> Table:
    """Read a stream, a Feather file, or a folder of them as Hugging Face's datasets are saved.

    They have Parquet's types, so they are rewritten as that, in a temporary file.
    """
    from .parquet import pa, pq, read_parquet

    sources = [source] if isinstance(source, Source) else _arrow_files(source)
    notes: list[str] = []
    with as_damage("Arrow"):
        whole = pa.concat_tables(_arrow_table(each, notes) for each in sources)
        rows = max(_GROUP_BYTES * len(whole) // (whole.nbytes or 1), 1)
    with tempfile.TemporaryDirectory(prefix="fastembed-") as folder:
        path = Path(folder, "table")
        with naming_destination(folder):
            try:
                pq.write_table(whole, path, rows, compression=None, use_dictionary=False)
            except pa.ArrowException as error:
                raise FileProblem(
                    f"a column has a type that is not read ({error}). Save it without that column."
                ) from None
        table = read_parquet(Source(path), options)
    table.notes[:0] = notes
    return table


def read_stata(source: Source, options: Options) -> Table:
    """Read a .dta file. A column whose values have labels is one of categories."""
    content = source.head(-1)
    with as_damage("Stata"), warnings.catch_warnings(action="ignore"):
        try:
            data = pd.read_stata(io.BytesIO(content))
        except ValueError:  # pandas refuses labels that repeat.
            data = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    # A measurement may have a label for a few special values, such as 99 for "refused".
    for name in data.select_dtypes("category"):
        if not all(isinstance(level, str) for level in data[name].cat.categories):
            data[name] = data[name].astype(object)
    if options.matrix:
        return read_csv_text(data.to_csv(index=False), replace(options, header=True))
    return read_frame(data, options)
