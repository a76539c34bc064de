"""Read Weka's ARFF format, dense or sparse."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

# This is the reader behind fetch_openml. SciPy's rejects strings, sparse rows and non-ASCII text.
from sklearn.externals import _arff

from ..._table import Table
from ..frames import as_text, read_frame
from ..options import Options
from ..problems import FileProblem, as_damage
from ..source import Source, decoded
from .arrays import array_table

_QUOTED = r"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?im)^[ \t]*@attribute[ \t]+({_QUOTED}|[^\s{{]++)[ \t]*(.*)")
_DATA = re.compile(r"(?im)^[ \t]*@data\b.*\n?")
_SPARSE = re.compile(r"\s*\{")
_COMMENT = re.compile(rf"({_QUOTED})|(?<![^\s,'\"}}])%.*")
_WEIGHT = re.compile(r"(?m)(?<=\S)[ \t]*+,?[ \t]*+\{[ \t]*+[-+.\deE]++[ \t]*+\}[ \t]*$")
_BLANKS = re.compile(rf"({_QUOTED})|[ \t]*+,[ \t]*+|[ \t]++")
_NUMERIC = ("NUMERIC", "REAL")


def _declaration(attribute: re.Match[str]) -> str:
    """Rewrite an attribute's type, since the library has no dates and truncates integer columns."""
    name, kind = attribute.groups()
    if re.match(r"(?i)date\b", kind):
        kind = "string"
    elif kind.strip().lower() == "integer":
        kind = "numeric"
    return f"@attribute {name} {kind}"


def _with_commas(line: str) -> str:
    return _BLANKS.sub(lambda found: found[1] or ",", line.strip())


def _plain(content: str) -> tuple[str, bool, int]:
    """Rewrite Weka's format in the subset that the library reads.

    Weka also allows a comment at the end of any line, blanks in place of commas, and a weight in
    braces after a row. Returns the text, whether its rows are sparse, and the number of weights.
    """
    if "%" in content:
        content = _COMMENT.sub(r"\1", content)
    header, *rest = _DATA.split(content, maxsplit=1)
    header = _ATTRIBUTE.sub(_declaration, header).replace("\t", " ")
    if not rest:
        return header, False, 0
    body, weights = _WEIGHT.subn("", rest[0]) if "{" in rest[0] else (rest[0], 0)
    is_sparse = bool(_SPARSE.match(body))
    if not is_sparse and (" " in body or "\t" in body):
        body = "\n".join(map(_with_commas, body.split("\n")))
    return f"{header}@data\n{body}", is_sparse, weights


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
    # A sparse row that omits a nominal value has the first declared one.
    text = {
        name: as_text([row.get(c, kind[0] if isinstance(kind, list) else "") for row in rows])
        for c, (name, kind) in enumerate(attributes)
        if c not in positions
    }
    return array_table(matrix, options, [attributes[c][0] for c in numeric], text)


def _parse(source: Source, encoding: str, options: Options) -> Table:
    with source.text(encoding) as stream:
        content, is_sparse, weights = _plain(stream.read())
    with as_damage("ARFF"):
        parsed = _arff.loads(content, return_type=_arff.LOD if is_sparse else _arff.DENSE)
    rows, attributes = parsed["data"], parsed["attributes"]
    if not rows:
        raise FileProblem("the file has no rows of data.")
    if is_sparse:
        table = _of_sparse_rows(rows, attributes, options)
    else:
        frame = pd.DataFrame(rows, columns=[name for name, _ in attributes])
        for (name, kind), dtype in zip(attributes, frame.dtypes):
            if kind not in _NUMERIC or dtype.kind != "f":
                frame[name] = frame[name].astype(float if kind in _NUMERIC else "category")
        table = read_frame(frame, options)
    if weights:
        table.notes.append(f"left out the weights of {weights:,} rows; every row counts alike")
    return table


def read_arff(source: Source, options: Options) -> Table:
    return decoded(_parse, source, options)
