"""Reading a table from a file."""

import os
from importlib.util import find_spec

import numpy as np
import pandas as pd

import fastembed

from . import data
from .references import relative_gap
from .suite import Suite, over, tracked

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "npy": lambda frame, path: np.save(path, frame.drop(columns="name").to_numpy()),
}


def _table(rows):
    frame = pd.DataFrame(data.fashion(rows).round(5)).add_prefix("axis")
    frame.insert(0, "name", [f"image {row}" for row in range(rows)])
    return frame


class Read(Suite):
    params = (list(WRITERS), over(2000, 70_000)[0], [1])
    param_names = ("format", "rows", "threads")
    repeat = (5, 10, 2.0)

    def prepare(self, format, rows, threads):
        if format == "parquet" and find_spec("pyarrow") is None:
            raise NotImplementedError("Parquet needs pyarrow")
        self.path = data.CACHE / f"table-{data.TAG}-{rows}.{format}"
        if not self.path.exists():
            data.CACHE.mkdir(parents=True, exist_ok=True)
            draft = self.path.with_stem(f"draft-{os.getpid()}")
            WRITERS[format](_table(rows), draft)
            draft.replace(self.path)
        self._read()

    def _read(self):
        table = fastembed.read(self.path)
        return np.array(table.values), table.labels  # A mapped file is read only by its copy.

    def time_read(self, format, rows, threads):
        self._read()

    def peakmem_read(self, format, rows, threads):
        self._read()

    def track_error(self, format, rows, threads):
        (values, labels), written = self._read(), _table(rows)
        names = written.pop("name").tolist()
        has_wrong_names = format != "npy" and labels != names
        return tracked(relative_gap(values, written.to_numpy()) + has_wrong_names)

    track_error.unit = "relative error"
