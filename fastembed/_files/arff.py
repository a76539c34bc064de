"""Weka's ARFF, dense or sparse."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

# The reader behind fetch_openml. SciPy's takes no strings, no sparse rows and only ASCII.
from sklearn.externals import _arff

from .._core.table import Table
from .arrays import array_table
from .frames import as_text, read_frame
from .options import Options
from .problems import FileProblem, as_damage
from .source import Source, decoded

_DATE = re.compile(r"""(?im)^([ \t]*@attribute[ \t]+(?:'.*?'|".*?"|\S+)[ \t]+)date\b.*""")
_INTEGER = re.compile(r"(?im)^([ \t]*@attribute[ \t].*[ \t])integer[ \t]*$")
_SPARSE = re.compile(r"(?im)^[ \t]*@data.*\n(?:[ \t]*(?:%.*)?\n)*+[ \t]*\{")
_NUMERIC = ("NUMERIC", "REAL")


def _of_sparse_rows(rows: list[dict[int, Any]], attributes: list[Any], options: Options) -> Table:
    numeric = [c for c, (_, kind) in enumerate(attributes) if kind in _NUMERIC]
    positions = {c: at for at, c in enumerate(numeric)}
    entries = [
        (i, positions[c], np.nan if value is None else value)
        for i, row in enumerate(rows)
        for c, value in row.items()
        if c in positions
    ]
    i, j, values = np.array(entries, np.float64).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(rows), len(numeric)))
    # A class that a row leaves out is the first one.
    text = {
        name: as_text([row.get(c, kind[0] if isinstance(kind, list) else "") for row in rows])
        for c, (name, kind) in enumerate(attributes)
        if c not in positions
    }
    return array_table(matrix, options, [attributes[c][0] for c in numeric], text)


def _parse(source: Source, encoding: str, options: Options) -> Table:
    with source.text(encoding) as stream:
        content = stream.read()
    # The reader has no dates, and would cut the fraction off a number that is declared whole.
    content = _INTEGER.sub(r"\1numeric", _DATE.sub(r"\1string", content)).replace("\t", " ")
    is_sparse = bool(_SPARSE.search(content))
    with as_damage("ARFF"):
        parsed = _arff.loads(content, return_type=_arff.LOD if is_sparse else _arff.DENSE)
    rows, attributes = parsed["data"], parsed["attributes"]
    if not rows:
        raise FileProblem("the file has no rows of data.")
    if is_sparse:
        return _of_sparse_rows(rows, attributes, options)
    frame = pd.DataFrame(rows, columns=[name for name, _ in attributes])
    kinds = {name: float if kind in _NUMERIC else "category" for name, kind in attributes}
    return read_frame(frame.astype(kinds), options)


def read_arff(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)
