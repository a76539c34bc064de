"""Read sparse matrices from text: Matrix Market, a 10x Genomics folder, and libsvm."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.memory import require_memory
from ..._table import Table
from ..columns import ROW_NAMES
from ..options import Options
from ..problems import FileProblem, abridge, as_damage, quoted, skipped_comments
from ..source import Source, decoded
from .arrays import array_table

_TENX_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")
_GENES = "Gene Expression"
_HEADER = re.compile(rb"(?:[ \t]*+(?:%[^\n]*+)?\r?\n)*+")
_WHOLE = rb"\d++"
_REAL = rb"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
_WHOLE_FIELD = re.compile(rb"(?i)\A(\S++\s++\S++\s++\S++\s++)(?:unsigned-)?integer")


def _check_entries(content: bytes, layout: str, field: str) -> None:
    """Refuse malformed entries, since SciPy ignores the rest of a line and would read 1,5 as 1."""
    indices = 2 if layout == "coordinate" else 0
    values = {"pattern": 0, "complex": 2}.get(field, 1)
    entry = rb"[ \t]++".join([_WHOLE] * indices + [_REAL] * values)
    entries = re.compile(rb"[^\n]*+\n(?:[ \t]*+(?:%b[ \t]*+)?+\r?+\n)*+" % entry)
    header = _HEADER.match(content)
    sound = header and entries.match(content, header.end())
    if sound and (start := sound.end()) < len(content):
        text = content[start : content.index(b"\n", start)].decode(errors="replace")
        line = content.count(b"\n", 0, start) + 1
        raise FileProblem(
            f"line {line} ({quoted(text)}) is not all finite numbers, or not the {indices} "
            f"indices and {values} value(s) that the header calls for. Correct it."
        )


def _matrix_market(source: Source) -> Any:
    from scipy.io import mminfo, mmread

    content = source.head(-1)
    if (encoding := source.guess_encoding() or "utf-8") != "utf-8":
        content = content.decode(encoding, "replace").encode()
    # SciPy's parser can read past the end of a last line that has no newline.
    content += b"" if content.endswith(b"\n") else b"\n"
    with as_damage("Matrix Market"):
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(content))
        _check_entries(content, layout, field)
        if min(rows, columns) == 0 or entries > 2 * len(content):
            raise ValueError(f"its header promises {entries} entries in {rows} x {columns}")
        require_memory(16.0 * max(rows, columns), f"A {rows:,} x {columns:,} matrix", "a smaller")
        # R writes 100000 as 1e+05 even under an integer header, where SciPy would read it as 1.
        return mmread(io.BytesIO(_WHOLE_FIELD.sub(rb"\1real", content, count=1)))


def _companion(matrix: Path, *stems: str) -> Path | None:
    named = _TENX_MATRIX.fullmatch(matrix.name)
    names = [f"{named[1]}{stem}.tsv{end}" for stem in stems for end in (".gz", "")] if named else []
    return next((path for name in names if (path := matrix.with_name(name)).is_file()), None)


def read_matrix_market(source: Source, options: Options) -> Table:
    table = array_table(_matrix_market(source), options)
    if source.path is not None and _companion(source.path, "barcodes") and not options.transpose:
        table.notes.append("its rows are genes; to map the cells, give the folder that holds it")
    return table


def tenx_matrices(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _TENX_MATRIX.fullmatch(path.name))


def _listed(matrix: Path, count: int, *stems: str) -> list[list[str]]:
    if (path := _companion(matrix, *stems)) is None:
        raise FileProblem(f"{stems[0]}.tsv is absent. Add it, or give {matrix.name} itself.")
    lines = Source(path).head(-1).decode("utf-8-sig", "replace").splitlines()
    rows = [line.split("\t") for line in lines if line.strip()]
    if len(rows) != count:
        raise FileProblem(
            f"{path.name} has {len(rows):,} lines, but {matrix.name} needs {count:,}. "
            "Take all three files from one run."
        )
    return rows


def read_tenx(folder: Path, options: Options) -> Table:
    """Read a 10x folder, and transpose its matrix from genes by cells to cells by genes."""
    matrices = tenx_matrices(folder)
    if len({path.name.removesuffix(".gz") for path in matrices}) > 1:
        raise FileProblem(
            f"there are several samples: {abridge([path.name for path in matrices], 4)}. "
            "Give each a folder of its own."
        )
    values = sparse.csr_array(_matrix_market(Source(matrices[0])).T)
    barcodes = _listed(matrices[0], values.shape[0], "barcodes")
    features = _listed(matrices[0], values.shape[1], "features", "genes")
    kinds = [row[2] if len(row) > 2 else _GENES for row in features]
    notes = []
    if _GENES in kinds and (others := sorted(set(kinds) - {_GENES})):
        genes = np.flatnonzero([kind == _GENES for kind in kinds])
        notes.append(f"left out {len(kinds) - len(genes):,} features of: {abridge(others)}")
        values, features = values[:, genes], [features[at] for at in genes]
    symbols = [row[1] if len(row) > 1 else row[0] for row in features]
    text = {ROW_NAMES: np.array([row[0] for row in barcodes], object)}
    table = array_table(values, options, symbols, text)
    table.notes += notes
    return table


def _parse_libsvm(source: Source, encoding: str, options: Options) -> Table:
    from sklearn.datasets import load_svmlight_file

    labels = []
    comments: list[int] = []
    body = io.BytesIO()
    with source.lines(encoding) as stream:
        for number, line in enumerate(stream, 1):
            if not (written := line.partition("#")[0].strip(" \t\n\x1a").split()):
                comments += [number] if "#" in line else []
                continue
            label, *rest = written
            if ":" in label:  # In a multi-label file, this row has no label.
                label, rest = "", [label, *rest]
            labels.append(label)
            body.write(" ".join(["0", *rest, "\n"]).encode())
    body.seek(0)
    with as_damage("libsvm"):
        values = sparse.csr_array(load_svmlight_file(body, zero_based=True)[0])
    first = options.trained_first_index
    if first is None:
        first = int(values.indices.min(initial=1))
    # A file names only the columns that it uses, so new rows may have fewer or more.
    width = options.trained_width or values.shape[1] - first
    count = values.nnz
    values.resize((len(labels), first + width))
    values = values[:, first:]
    table = array_table(values, options, text={"class": np.array(labels, object)})
    table._first_index = first
    if values.nnz < count:
        table.notes.append(
            f"left out {count - values.nnz:,} values of columns that the model lacks"
        )
    if comments:
        table.notes.append(skipped_comments(comments))
    return table


def read_libsvm(source: Source, options: Options) -> Table:
    return decoded(_parse_libsvm, source, options)
