"""Large intermediate tables in temporary files, which the system pages in and out as it needs."""

import math
import mmap
import os
import shutil
import tempfile

import numpy as np
from numpy.typing import DTypeLike

from .._types import Array

LARGE_BYTES = 1 << 27  # A smaller table is kept in memory.


def is_mapped(X: object) -> bool:
    """Tell whether X is an array, or a view of one, that is mapped from a file."""
    while isinstance(X, np.ndarray):
        X = X.base
    return isinstance(X, mmap.mmap)


class NoRoomError(OSError):
    """The temporary folder cannot take a file."""


def _no_room(size: int, cause: str) -> NoRoomError:
    return NoRoomError(
        f"A temporary file of {size / 1e9:.1f} GB cannot be made in {tempfile.gettempdir()} "
        f"({cause}). Free some space there, or set TMPDIR to a folder that has room."
    )


def scratch_array(shape: tuple[int, ...], dtype: DTypeLike, on_disk: bool = True) -> Array:
    """Return an uninitialised array, in a temporary file if it is large and `on_disk` is set.

    The file has no name, so it is removed however the process ends.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not on_disk or size < LARGE_BYTES:
        return np.empty(shape, dtype)
    if size > (free := shutil.disk_usage(tempfile.gettempdir()).free):
        raise _no_room(size, f"{free / 1e9:.1f} GB is free")
    try:
        with tempfile.TemporaryFile() as file:
            # Writing to a mapped page for which the disk has no room would kill the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            return np.asarray(np.memmap(file, dtype, "w+", shape=shape))
    except OSError as error:
        raise _no_room(size, error.strerror or str(error)) from None


def selected(X: Array, rows: Array | None = None, columns: Array | None = None) -> Array:
    """Return a copy of some rows and columns. A large copy of a mapped table is mapped too."""
    rows = np.arange(len(X)) if rows is None else rows
    width = X.shape[1] if columns is None else len(columns)
    out = scratch_array((len(rows), width), X.dtype, is_mapped(X))
    step = max(1, (1 << 20) // X.shape[1])
    for start in range(0, len(rows), step):
        block = X[rows[start : start + step]]
        out[start : start + step] = block if columns is None else block[:, columns]
    return out
