"""Read a folder of Parquet files on a Dask cluster, exactly as the local commands do."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from .._base import Embedder
from .._dask.tasks import for_one_core, place_block
from .._io.frames import Features
from .._io.options import Options
from .._io.problems import abridge
from .._io.reader import naming
from .._io.readers.parquet import Dataset, Part, pa, plan, pq
from .._io.source import Source
from .._io.warning_signs import warning_signs
from .._io.writer import axis_names, carried_name
from .._preparation import Preparation
from .._runtime.destination import draft_beside
from .._runtime.extras import require
from .._runtime.messages import on_command_line, warn
from .._types import Array


class Folder:
    """A description of the folder. It is sent to the workers, which each read some of its parts."""

    def __init__(self, path: str, options: Options) -> None:
        self.path = path
        self.options = options
        place = Path(path).resolve()
        with naming(path):
            self.dataset = Dataset(place if place.is_dir() else Source(place))
            self.columns, self.roles = plan(self.dataset, options)
        self.feature_names = self.roles.feature_names(self.columns)

    def describe(self) -> str:
        """Describe the data in one line, and warn of problems that its first rows suggest."""
        with naming(self.path):
            first = self.dataset.head(self.roles.features + self.roles.carried)
            table = Features(self.columns, self.options).table(first, self.roles)
        for note in table.notes + warning_signs(table, self.options.any_units):
            warn(note)
        names = self.feature_names
        parts = len(self.dataset.parts)
        return f"Reading {parts} partitions, with {len(names)} columns: {abridge(names)}"

    def values(self, part: Part) -> Array:
        features = Features(self.columns, self.options, part.first_row)
        with on_command_line(), naming(self.path):
            data = self.dataset.load([part], self.roles.features, features)
            return features.values(data, self.roles)

    def _carried(self, part: Part) -> Any:
        table = self.dataset.arrow_columns(part, self.roles.carried)
        return table.rename_columns(
            [carried_name(self.columns.names[c]) for c in self.roles.carried]
        )

    def write_part(
        self, part: Part, model: Embedder, preparation: Preparation | None, path: Path
    ) -> None:
        X = self.values(part)
        Y = place_block(X if preparation is None else preparation.transform(X), model)
        carried = self._carried(part)
        names = [*carried.column_names, *axis_names(Y.shape[1])]
        table = pa.Table.from_arrays([*carried.columns, *np.ascontiguousarray(Y.T)], names)
        if index := [name for name in self.dataset.named_index if name in names]:
            empty = table.slice(0, 0).to_pandas().set_index(index)
            table = table.replace_schema_metadata(pa.Schema.from_pandas(empty).metadata)
        pq.write_table(table, path)


def _call(folder: Folder, method: str, number: int, *arguments: Any) -> Any:
    return getattr(folder, method)(folder.dataset.parts[number], *arguments)


def _tasks(folder: Folder, method: str, arguments: list[tuple[Any, ...]]) -> list[Any]:
    """Return one task per part. The folder is a single node of the graph, so it is sent once."""
    delayed = require("dask", "dask").delayed
    shipped = delayed(folder, traverse=False)
    return [delayed(_call)(shipped, method, at, *each) for at, each in enumerate(arguments)]


def lazy_features(folder: Folder) -> Any:
    dask_array = require("dask.array", "dask")
    parts = folder.dataset.parts
    width = len(folder.feature_names)
    tasks = _tasks(folder, "values", [()] * len(parts))
    blocks = [
        dask_array.from_delayed(task, (part.rows, width), np.float64)
        for task, part in zip(tasks, parts)
    ]
    return dask_array.concatenate(blocks)


def rename_folder(draft: Path, target: Path) -> None:
    try:
        if target.exists():  # Windows will not replace even an empty folder.
            target.rmdir()
        os.replace(draft, target)
    except OSError as error:
        raise ValueError(
            f"Cannot write {target}: {error.strerror}. The finished map is in {draft}; rename that."
        ) from None


def write_folder(
    path: str, folder: Folder, model: Embedder, preparation: Preparation | None
) -> None:
    """Write the map under a temporary name, and rename the folder once it is complete."""
    dask = require("dask", "dask")
    target = Path(path).resolve()
    draft = draft_beside(target)
    shipped = [dask.delayed(each, traverse=False) for each in (for_one_core(model), preparation)]
    count = len(folder.dataset.parts)
    # Padded numbers keep the files in row order for readers that sort by name.
    files = [draft / f"part.{at:0{len(str(count))}}.parquet" for at in range(count)]
    draft.mkdir()
    try:
        dask.compute(*_tasks(folder, "write_part", [(*shipped, file) for file in files]))
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    rename_folder(draft, target)
