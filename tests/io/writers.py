"""A table of labels and numbers, as the bytes of each format."""

import bz2
import gzip
import io
import json
import struct
import tempfile
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.io import mmwrite
from sklearn.datasets import dump_svmlight_file


def _written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def _wide(labels, X):
    return pd.DataFrame(X, pd.Index(labels, name="name")).add_prefix("x")


def _long(labels, vectors):
    return pd.DataFrame({"name": labels, "stars": np.arange(len(labels)) % 3, "v": list(vectors)})


def _printed(row):
    return np.array2string(row, precision=17, max_line_width=50)


def _r_table(labels, X):
    header = " ".join(f'"x{c}"' for c in range(X.shape[1]))
    escaped = (label.replace('"', '\\"') for label in labels)
    rows = (" ".join([f'"{label}"', *map(str, row)]) for label, row in zip(escaped, X))
    return "\n".join([header, *rows, ""]).encode()


def _unquoted(labels, X, delimiter):
    return "".join(delimiter.join([a, *map(str, b)]) + "\n" for a, b in zip(labels, X)).encode()


def _arff(labels, X):
    head = ["% made up", "@RELATION t", "@attribute name string"]
    head += [f"@attribute x{c} real" for c in range(X.shape[1])]
    rows = [",".join([json.dumps(a, ensure_ascii=False), *map(str, b)]) for a, b in zip(labels, X)]
    return "\n".join([*head, "@data", *rows, ""]).encode()


def _h5ad(labels, X):
    with tempfile.TemporaryDirectory() as folder:
        cells = anndata.AnnData(sparse.csr_matrix(X), obs=pd.DataFrame(index=labels))
        cells.write_h5ad(Path(folder, "cells.h5ad"))
        return Path(folder, "cells.h5ad").read_bytes()


def _arrow_stream(labels, X):
    table = pa.Table.from_pandas(_long(labels, X))
    with pa.ipc.new_stream(stream := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, 4)
    return stream.getvalue()


def _stata(labels, X):
    frame, when = _wide(labels, X), pd.Timestamp(0).to_pydatetime()
    return _written(lambda stream: frame.to_stata(stream, version=118, time_stamp=when))


def _gct(labels, X):
    frame = _wide(labels, X)
    frame.insert(0, "gene", 7 * np.arange(len(X)))
    header, rows = frame.to_csv(sep="\t").split("\n", 1)
    n, d = X.shape
    return (f"#1.3\n{n}\t{d}\t1\t1\n{header}\ndose\tna" + "\t1" * d + f"\n{rows}").encode()


def _in_unit(spelling, **options):
    return lambda labels, X: _wide(labels, X).map(spelling).to_csv(**options).encode()


def _as_json(make):
    return lambda labels, X: json.dumps(make(labels, X.tolist())).encode()


def _idx(_, X):
    return struct.pack(">4B2I", 0, 0, 0x0E, 2, *X.shape) + X.astype(">f8").tobytes()


# Those that can hold any label, those whose labels are single words, and those that have none.
LABELLED = {
    "csv": lambda labels, X: _wide(labels, X).to_csv().encode(),
    "tsv, gzip": lambda labels, X: gzip.compress(
        _wide(labels, X).to_csv(sep="\t").encode(), mtime=0
    ),
    "German, bzip2": lambda labels, X: bz2.compress(
        _wide(labels, X).to_csv(sep=";", decimal=",").encode(), 3
    ),
    "write.table": _r_table,
    "lists in csv": lambda labels, X: _long(labels, X.tolist()).to_csv(index=False).encode(),
    "lists in tsv": lambda labels, X: (
        _long(labels, X.tolist()).to_csv(sep="\t", index=False).encode()
    ),
    "arrays in csv": lambda labels, X: _long(labels, map(_printed, X)).to_csv(index=False).encode(),
    "scalars in csv": lambda labels, X: _long(labels, map(list, X)).to_csv(index=False).encode(),
    "jsonl": lambda labels, X: "".join(
        json.dumps({"name": a, "meta": {"n": 1}, "v": b}) + "\n" for a, b in zip(labels, X.tolist())
    ).encode(),
    "json": lambda labels, X: json.dumps(
        _wide(labels, X).reset_index().to_dict("records"), indent=1
    ).encode(),
    "parquet": lambda labels, X: _wide(labels, X).to_parquet(),
    "vectors in parquet": lambda labels, X: _long(labels, X).to_parquet(row_group_size=3),
    "xlsx": lambda labels, X: _written(_wide([f" {a}" for a in labels], X).to_excel),
    "arff": _arff,
    "h5ad": _h5ad,
    "arrow stream": _arrow_stream,
    "feather": lambda labels, X: _written(_wide(labels, X).reset_index().to_feather),
    "stata": _stata,
    "gct": _gct,
    "markers": lambda labels, X: (
        b"!n\t1\t2\n!table_begin\n%b!table_end\n" % _wide(labels, X).to_csv(sep="\t").encode()
    ),
    "per cent": _in_unit("{}%".format),
    "dollars": _in_unit("${:,}".format),
    "euros": _in_unit(lambda x: f"{x} \u20ac".replace(".", ","), sep=";"),
    "names to vectors": _as_json(lambda labels, rows: dict(zip(labels, rows))),
    "names to objects": _as_json(lambda labels, rows: {a: {"v": b} for a, b in zip(labels, rows)}),
    "ids and vectors": _as_json(
        lambda labels, rows: {"model": "m", "ids": labels, "vectors": rows, "uris": None}
    ),
    "npz with names": lambda labels, X: _written(lambda stream: np.savez(stream, X=X, ids=labels)),
}
WORDS = {
    "glove": lambda labels, X: _unquoted(labels, X, " "),
    "tsv without quoting": lambda labels, X: _unquoted(labels, X, "\t"),
    "word2vec": lambda labels, X: b"%d %d\n" % X.shape + _unquoted(labels, X, " "),
}
UNLABELLED = {
    "npy": lambda _, X: _written(lambda stream: np.save(stream, X)),
    "npz": lambda _, X: _written(lambda stream: sparse.save_npz(stream, sparse.csr_array(X))),
    "idx": _idx,
    "savetxt": lambda _, X: _written(lambda stream: np.savetxt(stream, X, header="a comment")),
    "bare lists": lambda _, X: "\n".join(map(json.dumps, X.tolist())).encode(),
    "mtx": lambda _, X: _written(lambda stream: mmwrite(stream, sparse.coo_array(X))),
    "dense mtx": lambda _, X: _written(lambda stream: mmwrite(stream, X)),
    "libsvm": lambda _, X: _written(lambda stream: dump_svmlight_file(X, X[:, 0] > 0, stream)),
}
WRITERS = LABELLED | WORDS | UNLABELLED


def _cells(rows, delimiter):
    frame = pd.DataFrame([list(map(str, row)) for row in rows])
    lines = (
        frame.iloc[[i], : len(row)].to_csv(sep=delimiter, header=False, index=False)
        for i, row in enumerate(rows)
    )
    return "".join(lines).encode()


def _phylip(labels, rows):
    lines = [f"    {len(labels)}"]
    for label, row in zip(labels, rows):
        pieces = [" ".join(map(str, row[at : at + 3])) for at in range(0, len(row), 3)]
        lines.append(f"{label:10} " + "\n ".join(pieces))
    return "\n".join([*lines, ""]).encode()


def _pairs(labels, D, *more):
    return [[labels[i], labels[j], D[i, j], *more] for i in range(len(D)) for j in range(i)]


MATRICES = {
    "square": lambda labels, D: pd.DataFrame(D, labels, labels).to_csv().encode(),
    "shuffled": lambda labels, D: (
        pd.DataFrame(D, labels, labels).iloc[:, ::-1].to_csv(sep="\t").encode()
    ),
    "parquet": lambda labels, D: pd.DataFrame(D, labels, labels).to_parquet(),
    "lower": lambda labels, D: _cells([[a, *D[i, :i]] for i, a in enumerate(labels)], "\t"),
    "upper": lambda labels, D: _cells([[a, *D[i, i:]] for i, a in enumerate(labels)], ","),
    "pairs": lambda labels, D: _cells(_pairs(labels, D), ","),
    "mash": lambda labels, D: _cells(_pairs(labels, D, 1e-9, "3/1000"), "\t"),
    "labels last": lambda labels, D: (
        pd.DataFrame(D, columns=labels)
        .assign(remark="ok", name=labels)
        .to_csv(index=False)
        .encode()
    ),
    "phylip": _phylip,
    "lower phylip": lambda labels, D: _phylip(labels, [row[:i] for i, row in enumerate(D)]),
}
