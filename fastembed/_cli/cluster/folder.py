"""Write a map as a folder of Parquet files, one for each part of the input."""

import contextlib
import os
import shutil
from pathlib import Path

import numpy as np

from ..._dask.scheduling import DaskArray, computed
from ..._io.readers.parquet import pa, pq
from ..._io.writer import axis_names, carried_name
from ..._runtime.destination import draft_beside
from ..._types import Array
from .inputs import Input


def check_folder(path: str) -> None:
    output = Path(path)
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise ValueError(f"{output} exists and is not an empty folder. Choose a new name.")
    if not os.access(output.resolve().parent, os.W_OK):
        raise ValueError(
            f"Cannot write {output}: the folder {output.parent} does not exist or is read-only."
        )


def _write_part(source: Input, part: int, Y: Array, path: Path) -> None:
    carried = source.carried(part)
    names = [*map(carried_name, carried), *axis_names(Y.shape[1])]
    table = pa.Table.from_arrays([*carried.values(), *np.ascontiguousarray(Y.T)], names)
    if index := [name for name in source.named_index if name in names]:
        empty = table.slice(0, 0).to_pandas().set_index(index)
        table = table.replace_schema_metadata(pa.Schema.from_pandas(empty).metadata)
    pq.write_table(table, path)


def rename_folder(draft: Path, target: Path) -> None:
    try:
        if target.exists():  # Windows will not replace even an empty folder.
            target.rmdir()
        os.replace(draft, target)
    except OSError as error:
        raise ValueError(
            f"Cannot write {target}: {error.strerror}. The finished map is in {draft}; rename that."
        ) from None


def _discard(draft: Path) -> None:
    """Remove a draft. It is renamed first, so that tasks that still run cannot add to it."""
    with contextlib.suppress(OSError):
        draft = draft.rename(draft_beside(draft))
    shutil.rmtree(draft, ignore_errors=True)


def write_folder(path: str, source: Input, places: DaskArray, verbose: int) -> None:
    """Write the map under a temporary name, and rename the folder once it is complete."""
    target = Path(path).resolve()
    draft = draft_beside(target)
    count = len(source.sizes)
    # Padded numbers keep the files in row order for readers that sort by name.
    files = [draft / f"part.{at:0{len(str(count))}}.parquet" for at in range(count)]
    try:
        draft.mkdir()
        blocks = list(places.to_delayed().ravel())
        computed(source.each(_write_part, blocks, files), "writing", verbose)
    except BaseException:
        _discard(draft)
        raise
    rename_folder(draft, target)
